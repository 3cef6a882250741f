import * as schema from "../../kv/schema.ts";
import type { Index } from "../../kv/table.ts";
import { eventIdBound } from "../audit/events.ts";
import { retryDueMail } from "../mail/outbox.ts";
import type { Instance } from "../core/instance.ts";
import { describeError } from "../support/log.ts";
import { DAY, hasPassed, isoTime } from "../support/time.ts";
import { finishCleanup } from "./cleanup.ts";
import { purge } from "./purge.ts";

/** Any number of instances may run these at once. No access decision waits for them. */
export const SWEEPS: Record<string, (instance: Instance) => Promise<void>> = {
  "mail": retryDueMail,
  "unfinished-deletions": finishCleanups,
  "expired-records": purgeExpired,
  "audit-retention": purgeOldEvents,
};

/** Logs a failure: the next run takes up what this one left. */
export async function runSweep(instance: Instance, name: string): Promise<void> {
  try {
    await SWEEPS[name](instance);
  } catch (error) {
    instance.log("error", `The ${name} sweep failed`, { error: describeError(error) });
  }
}

async function finishCleanups(instance: Instance): Promise<void> {
  for await (const cleanup of instance.store.walk(schema.cleanups.primary)) await finishCleanup(instance, cleanup);
}

/** A table joins this sweep by having a `by_expiry` index on `expiresAt`. */
async function purgeExpired({ store, now }: Instance): Promise<void> {
  for (const table of schema.ALL_TABLES) {
    const index = table.indexes.by_expiry as Index<{ expiresAt: string | null }> | undefined;
    if (index) await purge(store, index, { before: isoTime(now()) }, ({ expiresAt }) => hasPassed(expiresAt, now()));
  }
}

function purgeOldEvents({ store, settings, now }: Instance): Promise<void> {
  const before = eventIdBound(now() - settings.AUDIT_RETENTION_DAYS * DAY);
  return purge(store, schema.auditEvents.primary, { before });
}
