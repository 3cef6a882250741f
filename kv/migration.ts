/**
 * Runs migrations. One record holds their progress from the first step to the last, and every commit of a step
 * rewrites it. So a killed migration resumes, two instances can share one, and a slow one of them writes nothing late.
 */
import { pagesOf } from "./backup/scan.ts";
import type { Keyring } from "./keyring.ts";
import { meta } from "./meta.ts";
import type { Reader } from "./reader.ts";
import type { Store } from "./store.ts";
import type { Index, Row, Table } from "./table.ts";
import type { Transaction } from "./transaction.ts";

/** Takes a store one format further, by the steps of this file alone. */
export type Migration = (store: Store, openKeyring: OpenKeyring) => Promise<void>;

/** Called only by a step that needs it, so that a store of a newer format keeps its keyring as it is. */
export type OpenKeyring = () => Promise<Keyring>;

interface Progress {
  /** The format that all rows have reached. */
  reached: number;
  /** For each step that has begun, its cursor; true once it is done. */
  steps: Record<string, string | true>;
}

const PROGRESS = "migration";

/** Their entries stay inside a commit's 80 KiB of keys, however long each key is. */
const ENTRIES_PER_COMMIT = 100;

/** Null when no migration is under way. */
export async function migrationProgress(reader: Reader): Promise<Progress | null> {
  return (await reader.get(meta, PROGRESS))?.value as Progress ?? null;
}

export async function beginMigration(tx: Transaction, from: number): Promise<Progress> {
  return await saveProgress(tx, { reached: from, steps: {} });
}

export async function finishMigration(
  store: Store,
  migrations: readonly Migration[],
  openKeyring: OpenKeyring,
): Promise<void> {
  for (let progress; (progress = await migrationProgress(store));) {
    const { reached } = progress;
    await migrations[reached - 1](store, openKeyring);
    await store.transact(async (tx) => {
      const latest = await migrationProgress(tx);
      if (latest?.reached !== reached) return;
      if (reached < migrations.length) await saveProgress(tx, { ...latest, reached: reached + 1 });
      else await tx.delete(meta, { name: PROGRESS, value: null });
    });
  }
}

/** Gives `work` every row of a table once, `size` rows to a commit. `step` names it among all steps of all migrations. */
export async function inBatches<R extends Row>(
  store: Store,
  step: string,
  table: Table<R>,
  size: number,
  work: (tx: Transaction, rows: R[]) => Promise<void>,
): Promise<void> {
  for (let done = false; !done;) {
    done = await store.transact(async (tx) => {
      const progress = await migrationProgress(tx);
      const cursor = progress?.steps[step];
      if (!progress || cursor === true) return true;
      const page = await tx.page(table.primary, { limit: size, cursor });
      await work(tx, page.data);
      await saveProgress(tx, { ...progress, steps: { ...progress.steps, [step]: page.cursor ?? true } });
      return page.cursor === null;
    });
  }
}

/** Fills new indexes of one table. Rewriting a row would not: a write adds only the entries that it changes. */
export function backfill<R extends Row>(store: Store, ...indexes: Index<R>[]): Promise<void> {
  const size = Math.ceil(ENTRIES_PER_COMMIT / indexes.reduce((sum, index) => sum + index.entriesPerRow, 0));
  return inBatches(store, indexes.map(({ name }) => name).join(), indexes[0].table, size, async (tx, rows) => {
    await Promise.all(rows.map((row) => tx.addEntries(indexes, row)));
  });
}

/** Deletes the entries of an index that is no longer declared. */
export async function dropIndex({ port }: Store, name: string): Promise<void> {
  for await (const page of pagesOf(port, name)) {
    for (let at = 0; at < page.length; at += ENTRIES_PER_COMMIT) {
      await port.commit([], page.slice(at, at + ENTRIES_PER_COMMIT).map(({ key }) => ({ key, value: null })));
    }
  }
}

async function saveProgress(tx: Transaction, progress: Progress): Promise<Progress> {
  await tx.put(meta, { name: PROGRESS, value: progress });
  return progress;
}
