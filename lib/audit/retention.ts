/** Drops whole seals with their events. A new seal says so first, which tells it from a cut. */
import type { Transaction } from "../../kv/transaction.ts";
import type { Instance } from "../core/instance.ts";
import { enqueue, type JobKind } from "../core/jobs/job_kind.ts";
import { jobQueueOf } from "../core/jobs/queue.ts";
import { type AuditEvent, auditEvents, eventIdBound } from "../core/resources/audit_events.ts";
import { jobs } from "../core/resources/jobs.ts";
import { DAY } from "../support/time.ts";
import { auditExcerpts } from "./resources/excerpts.ts";
import { auditSeals } from "./resources/seals.ts";
import { intactStatement, sealKeysOf } from "./seal_keys.ts";
import { newestSeal, sealsBetween, withEvents } from "./sealed_log.ts";
import { requireOwn, sealNext, sealPending } from "./sealer.ts";

const SEALS_PER_STEP = 5000;
const EVENTS_PER_COMMIT = 40;

export const auditRetentionJob: JobKind<null> = {
  name: "audit-retention",
  atOnce: 1,
  async run(instance): Promise<void> {
    for (let newest; (newest = await newestSeal(instance.store));) {
      const { oldest } = await requireOwn(instance, newest);
      await dropSealsBefore(instance, oldest);
      const keepFrom = await lastExpiredSeal(instance, SEALS_PER_STEP) + 1;
      if (keepFrom <= oldest) return;
      await sealNext(instance, keepFrom);
    }
  },
};

/** The minute's work on the audit log. */
export async function sweepAuditLog(instance: Instance): Promise<void> {
  const { store, now } = instance;
  await sealPending(instance);
  if (await lastExpiredSeal(instance, 1) === 0) return;
  const id = auditRetentionJob.name;
  const job = await store.transact(async (tx) =>
    await tx.get(jobs, id, id) ?? await enqueue({ tx, now: now() }, auditRetentionJob, null, { id })
  );
  void jobQueueOf(instance).wake([job]);
}

/**
 * Among the first `most` that have expired; 0 if none has. Only an intact seal with events is believed. Any other goes
 * with the next that is, so that nobody can have a seal dropped early by making it look old.
 */
async function lastExpiredSeal(instance: Instance, most: number): Promise<number> {
  const { store, settings, now } = instance;
  const keptFrom = eventIdBound(now() - settings.AUDIT_RETENTION_DAYS * DAY);
  let [last, found] = [0, 0];
  for await (const seal of sealsBetween(store, 1)) {
    const statement = intactStatement(sealKeysOf(instance), seal);
    if (!statement?.events) continue;
    if (seal.entries.some(([id]) => id >= keptFrom)) break;
    last = statement.number;
    if (++found === most) break;
  }
  return last;
}

/** A seal goes after its events, so that an interrupted run finds the rest. */
async function dropSealsBefore({ store }: Instance, oldest: number): Promise<void> {
  for await (const group of withEvents(store, sealsBetween(store, 1, oldest - 1))) {
    const listed = group.flatMap(({ seal, events }) => events.flatMap((event) => event ? { event, id: seal.id } : []));
    const commits: Promise<void>[] = [];
    while (listed.length > 0) {
      const some = listed.splice(0, EVENTS_PER_COMMIT);
      commits.push(store.transact(async (tx) => {
        await Promise.all(some.map(({ event, id }) => dropEvent(tx, event, id)));
      }));
    }
    for (const outcome of await Promise.allSettled(commits)) if (outcome.status === "rejected") throw outcome.reason;
    await store.transact((tx) => Promise.all(group.map(({ seal }) => tx.delete(auditSeals, seal))));
  }
}

async function dropEvent(tx: Transaction, event: AuditEvent, sealId: string): Promise<void> {
  const { orgId } = event;
  await Promise.all([
    tx.delete(auditEvents, event),
    orgId !== null && tx.delete(auditExcerpts, { orgId, sealId, entries: [] }),
  ]);
}
