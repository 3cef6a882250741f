/**
 * How many rows a table has. Each commit that changes the number writes the difference as a row of its own, so that no
 * two commits contend, and a sweep folds those rows into one.
 */
import { MAX_ENTRIES_PER_LIST } from "./port.ts";
import type { Reader } from "./reader.ts";
import type { Store } from "./store.ts";
import { defineTable, type Table } from "./table.ts";
import type { Transaction } from "./transaction.ts";

export type CountPart = { table: string; id: string; amount: number };

/** Only the folded part ever changes, and whoever writes it checks it. */
export const countParts = defineTable<CountPart>()({ name: "count", key: ["table", "id"], immutable: true });

const FOLDED = "folded";

/** Null when too many commits have come since the last fold to be read at once. */
export async function countOf(reader: Reader, table: Pick<Table, "name">): Promise<number | null> {
  const parts = await someParts(reader, table);
  return parts.length < MAX_ENTRIES_PER_LIST ? sumOf(parts) : null;
}

export async function foldCount(store: Store, table: Pick<Table, "name">): Promise<void> {
  for (let more = true; more;) {
    more = await store.transact(async (tx) => {
      // Read first: of two folds that go on to read the same parts, one then fails.
      await guardCount(tx, table);
      const parts = await someParts(tx, table);
      const loose = parts.filter(({ id }) => id !== FOLDED);
      for (const part of loose) await tx.delete(countParts, part);
      if (loose.length > 0) await addToCount(tx, table, sumOf(loose));
      return parts.length === MAX_ENTRIES_PER_LIST;
    });
  }
}

/** Commits only if no fold or correction comes between. */
export async function guardCount(tx: Transaction, { name }: Pick<Table, "name">): Promise<void> {
  await tx.guard(countParts, name, FOLDED);
}

/** For rows that no transaction has counted. It spends a check. */
export async function addToCount(tx: Transaction, { name }: Pick<Table, "name">, amount: number): Promise<void> {
  const folded = await tx.get(countParts, name, FOLDED);
  await tx.put(countParts, { table: name, id: FOLDED, amount: (folded?.amount ?? 0) + amount });
}

export function sumOf(parts: CountPart[]): number {
  return parts.reduce((sum, { amount }) => sum + amount, 0);
}

function someParts(reader: Reader, { name }: Pick<Table, "name">): Promise<CountPart[]> {
  return reader.take(countParts.primary, MAX_ENTRIES_PER_LIST, { prefix: [name] });
}
