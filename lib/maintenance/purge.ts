import type { Walk } from "../../kv/reader.ts";
import type { Store } from "../../kv/store.ts";
import { type Index, primaryKeyOf, ref, type Row } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { updateTallies } from "../rules/tallies.ts";

// A deleted row spends a check, and so may its organization's tally; immutable rows spend none.
const ROWS_PER_COMMIT = 4;
const IMMUTABLE_ROWS_PER_COMMIT = 50;

/**
 * Deletes the rows of a range that have ended, a few to a commit. Each is judged again in its commit, so two
 * instances can purge at once. What ended them is already in the audit log, so this adds nothing to it.
 */
export async function purge<R extends Row>(
  store: Store,
  index: Index<R>,
  range: Walk,
  hasEnded: (row: R, tx: Transaction) => boolean | Promise<boolean> = () => true,
): Promise<void> {
  const { table } = index;
  const perCommit = table.immutable ? IMMUTABLE_ROWS_PER_COMMIT : ROWS_PER_COMMIT;
  for await (const batch of store.batches(index, range)) {
    for (let at = 0; at < batch.length; at += perCommit) {
      const refs = batch.slice(at, at + perCommit).map(({ row }) => ref(table, ...primaryKeyOf(table, row)));
      await store.transact(async (tx) => {
        for (const row of await tx.getMany(refs)) {
          if (row && await hasEnded(row, tx)) await tx.delete(table, row);
        }
        await updateTallies(tx);
      });
    }
  }
}
