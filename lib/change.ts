import { cleanups, outbox } from "../kv/schema.ts";
import type { Transaction } from "../kv/transaction.ts";
import type { Call } from "./access/caller.ts";
import { eventsFor } from "./audit/describe.ts";
import { type EventDraft, writeEvents } from "./audit/events.ts";
import { deliverMail } from "./mail/outbox.ts";
import { finishCleanup } from "./maintenance/cleanup.ts";
import { enforceOrganizationRules } from "./rules/organization_rules.ts";
import { scheduleCleanups } from "./rules/schedule_cleanups.ts";
import { updateTallies } from "./rules/tallies.ts";

/** One attempt at a change. */
export interface Change extends Call {
  tx: Transaction;
  now: number;
  /** Events beyond those that the written rows imply. */
  events: EventDraft[];
}

const FOLLOW_UP_PATIENCE_MS = 1000;

/**
 * The way every request writes, Better Auth's included. Whatever `work` wrote is held against the rules, and commits
 * together with its audit events and mail. `work` runs again after a lost race, so it must have no other effect.
 */
export async function commitChange<T>(call: Call, work: (change: Change) => Promise<T>): Promise<T> {
  const { instance } = call;
  const { result, tx } = await instance.store.transact(async (tx) => {
    const change: Change = { ...call, tx, now: instance.now(), events: [] };
    const result = await work(change);
    await enforceOrganizationRules(change);
    await updateTallies(tx);
    await scheduleCleanups(change);
    await writeEvents(change, [...eventsFor(change), ...change.events]);
    return { result, tx };
  });

  const followUps = [
    ...tx.changes(outbox).map(({ after }) => after && deliverMail(instance, after)),
    ...tx.changes(cleanups).map(({ after }) => after && finishCleanup(instance, after)),
  ];
  if (followUps.length > 0) {
    await instance.background.run("Following up a change", Promise.all(followUps), FOLLOW_UP_PATIENCE_MS);
  }
  return result;
}
