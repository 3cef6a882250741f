/** Deletes rows, and parts of rows, that are dead already. It only frees space: no access decision waits for it. */
import { CHECKS_PER_TRANSACTION } from "../../kv/key_buffer.ts";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import type { Listed, Reader, Walk } from "../../kv/reader.ts";
import type { Ref, Row } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { hasPassed } from "../support/time.ts";
import { eventsOf, type Origin, writeEvents } from "./events.ts";
import type { Instance } from "./instance.ts";
import { enqueue, type JobKind } from "./jobs/job_kind.ts";
import { jobQueueOf } from "./jobs/queue.ts";
import { indexOf, parentRef, type Resource } from "./resource.ts";

/** Part of an index. */
export interface Stretch {
  resource: string;
  index: string;
  walk: Walk;
  /** With it, each deleted row gets its audit events, as the act of whoever caused its end. */
  origin?: Origin;
}

export const ROWS_PER_SLICE = MAX_ENTRIES_PER_LIST;
const COMMITS_AT_ONCE = 16;
/** A deleted row spends a check, and what follows it may spend another. Immutable rows spend none. */
const CHECKS_PER_ROW = 2;
const ROWS_PER_COMMIT = CHECKS_PER_TRANSACTION - 1;
const IMMUTABLE_ROWS_PER_COMMIT = 50;

/** One slice of a long stretch. Slices only help: the job that cut them goes over the whole stretch afterwards. */
export const purgeSliceJob: JobKind<Stretch> = {
  name: "purge-slice",
  // One goes on deleting while the other takes its lease and lists its rows.
  atOnce: 2,
  run: (instance, { payload }) => purge(instance, payload),
};

/** Purges a stretch of any length. A long one is cut into jobs, so that every instance takes a share. */
export async function purgeShared(instance: Instance, stretch: Stretch): Promise<void> {
  const { store, now } = instance;
  const slices: Promise<void>[] = [];
  let cursor: string | undefined;
  for await (const refs of refsIn(instance, stretch)) {
    if (refs.length < ROWS_PER_SLICE && !cursor) return await deleteDead(instance, stretch, refs);
    if (refs.length === 0) break;
    const walk = { ...stretch.walk, cursor, through: refs[refs.length - 1].cursor };
    const job = await store.transact((tx) => enqueue({ tx, now: now() }, purgeSliceJob, { ...stretch, walk }));
    slices.push(jobQueueOf(instance).wake([job]));
    cursor = walk.through;
  }
  await Promise.all(slices);
  await purge(instance, stretch);
}

export function refsIn(
  { store, catalog }: Instance,
  { resource, index, walk }: Stretch,
): AsyncGenerator<Listed[]> {
  return store.refBatches(indexOf(catalog.resourceNamed(resource), index), { ...walk, batchSize: ROWS_PER_SLICE });
}

async function purge(instance: Instance, stretch: Stretch): Promise<void> {
  for await (const refs of refsIn(instance, stretch)) await deleteDead(instance, stretch, refs);
}

/** Each row is judged in its own commit, so any number of instances can do this at once. */
export async function deleteDead(instance: Instance, stretch: Stretch, refs: Ref[]): Promise<void> {
  const resource = instance.catalog.resourceNamed(stretch.resource);
  const perCommit = resource.immutable ? IMMUTABLE_ROWS_PER_COMMIT : ROWS_PER_COMMIT;
  const left = [...refs];
  const outcomes = await Promise.allSettled(Array.from({ length: COMMITS_AT_ONCE }, async () => {
    while (left.length > 0) {
      const some = left.splice(0, perCommit);
      left.unshift(...await instance.store.transact((tx) => deleteSome(instance, tx, resource, some, stretch.origin)));
    }
  }));
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

/** Gives back the rows that the commit had no room for. */
async function deleteSome(
  instance: Instance,
  tx: Transaction,
  resource: Resource,
  refs: Ref[],
  origin?: Origin,
): Promise<Ref[]> {
  const now = instance.now();
  const rows = await tx.getMany(refs);
  const dead = await deadAmong(instance, tx, resource, rows.filter((row) => row !== null));
  for (const [i, row] of rows.entries()) {
    const after = row && !dead.has(row) ? withoutExpiredParts(resource, row, now) : null;
    if (!row || after === row) continue;
    if (tx.checksLeft < CHECKS_PER_ROW) return refs.slice(i);
    const change = { table: resource, before: row, after };
    await (after ? tx.put(resource, after) : tx.delete(resource, row));
    await instance.catalog.runFollowers(tx, change, now);
    if (origin) await writeEvents({ ...origin, instance, tx, now }, eventsOf(resource, change, now));
  }
  return [];
}

function withoutExpiredParts({ expiringParts }: Resource, row: Row, now: number): Row {
  return expiringParts && hasPassed(expiringParts.firstExpiry(row), now) ? expiringParts.withoutExpired(row, now) : row;
}

/** Rows of one stretch mostly share a parent, which is read once; the next is read only for those that still live. */
async function deadAmong(instance: Instance, reader: Reader, resource: Resource, rows: Row[]): Promise<Set<Row>> {
  const dead = new Set(rows.filter((row) => hasExpired(instance, resource, row)));
  for (const parent of resource.belongsTo) {
    const children = rows.filter((row) => !dead.has(row) && row[parent.field] !== null);
    const families = [...Map.groupBy(children, (row) => row[parent.field]).values()];
    const found = await reader.getMany(families.map(([row]) => parentRef(parent, row)));
    for (const [i, held] of found.entries()) {
      for (const row of families[i]) if (!held || (parent.epoch && parent.epoch(held) !== row.epoch)) dead.add(row);
    }
  }
  return dead;
}

function hasExpired({ now }: Instance, { expiry }: Resource, row: Row): boolean {
  return expiry === "at-expiresAt" && hasPassed(row.expiresAt as string | null, now());
}
