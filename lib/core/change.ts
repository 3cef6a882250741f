import { Store } from "../../kv/store.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { waitAtMost } from "../support/background.ts";
import { SECOND } from "../support/time.ts";
import { actorOf, type Call, type Caller, isOperator } from "./caller.ts";
import { scheduleCleanup } from "./cleanup.ts";
import { fieldError } from "./errors.ts";
import { type EventDraft, eventsOf, writeEvents } from "./events.ts";
import { perInstance } from "./instance.ts";
import { jobQueueOf } from "./jobs/queue.ts";
import type { Resource } from "./resource.ts";
import { type Actor, auditEvents } from "./resources/audit_events.ts";
import { jobs } from "./resources/jobs.ts";
import { secretsInClear } from "./secrets.ts";

/** One attempt at a change. */
export interface Change<C extends Caller = Caller> extends Call<C> {
  tx: Transaction;
  now: number;
  /** Whom its events name. */
  actor: Actor;
  /** Events beyond those that the written rows imply. */
  events: EventDraft[];
}

export interface ChangeOptions {
  /** False when anyone may make the change, so that it stands whatever becomes of the caller meanwhile. */
  needsCaller?: boolean;
  /** How long the answer waits for the jobs that the change enqueued. They go on after it. */
  jobPatienceMs?: number;
  /** For work that cuts itself to `tx.checksLeft`: it may use all the checks that the back end has. */
  bulk?: boolean;
}

export const bulkStoreOf = perInstance(({ store }) => new Store(store.port, { bulk: true }));

/**
 * The way every request writes, Better Auth's included. Whatever `work` wrote is held against its resources'
 * declarations, and commits together with its audit events and jobs. `work` runs again after a lost race, so it must
 * have no other effect.
 */
export async function commitChange<T, C extends Caller>(
  call: Call<C>,
  work: (change: Change<C>) => T | Promise<T>,
  { needsCaller = true, jobPatienceMs = SECOND, bulk = false }: ChangeOptions = {},
): Promise<T> {
  const { instance } = call;
  const { result, tx } = await (bulk ? bulkStoreOf(instance) : instance.store).transact(async (tx) => {
    const change: Change<C> = { ...call, tx, now: instance.now(), actor: actorOf(call.caller), events: [] };
    if (needsCaller) await instance.catalog.confirmCaller(change);
    const result = await work(change);
    await applyDeclarations(change);
    return { result, tx };
  });
  instance.meter?.events(tx.changes(auditEvents).flatMap(({ after }) => after ?? []));
  const enqueued = tx.changes(jobs).flatMap(({ after }) => after ?? []);
  if (enqueued.length > 0) await waitAtMost(jobQueueOf(instance).wake(enqueued), jobPatienceMs);
  return result;
}

async function applyDeclarations(change: Change): Promise<void> {
  const { tx, now, caller, instance: { catalog } } = change;
  const written = catalog.changesIn(tx);
  for (const row of isOperator(caller) ? [] : written) {
    if (row.table.suspension !== "unaffected") await row.table.suspension(change, row);
  }
  for (const row of written) {
    await guardParents(tx, row.table, row);
    for (const rule of row.table.rules ?? []) await rule(change, row);
  }
  for (const row of catalog.changesIn(tx)) {
    await catalog.runFollowers(tx, row, now);
    await scheduleCleanup(change, row);
  }

  const final = catalog.changesIn(tx);
  for (const { table, after } of final) {
    const [field] = after ? secretsInClear(table, after) : [];
    if (field) throw new Error(`${table.name}.${field} would be stored in clear`);
  }
  const events = [...final.flatMap((row) => eventsOf(row.table, row, now)), ...change.events];
  for (const rule of catalog.changeRules) await rule(change, events);
  await writeEvents(change, events);
}

/** A row that arrived after its parent's cleanup would stay for ever. */
async function guardParents(tx: Transaction, resource: Resource, { before, after }: RowChange): Promise<void> {
  if (before || !after) return;
  for (const { resource: parent, field, whenGone } of resource.belongsTo) {
    if (whenGone !== "expire" && after[field] !== null && !await tx.guard(parent, String(after[field]))) {
      throw fieldError("NOT_FOUND", field, `no such ${parent.name}`);
    }
  }
}
