import type { TableRow } from "../../kv/backup/export_file.ts";
import type { Store } from "../../kv/store.ts";
import type { Index, Row, Table } from "../../kv/table.ts";

/** The rows of an index whose first field lies between the first and the last id of a page, in one walk. */
export async function* rowsUnder<R extends Row>(
  store: Store,
  index: Index<R>,
  page: readonly { id: string }[],
): AsyncGenerator<R> {
  if (page.length === 0) return;
  // A space is the lowest character of a key, so nothing sorts between an id and this bound.
  yield* store.walk(index, { from: page[0].id, before: `${page[page.length - 1].id} `, batchSize: 500 });
}

export async function* pagesOfRows<R extends Row>(store: Store, index: Index<R>): AsyncGenerator<R[]> {
  for await (const batch of store.batches(index)) yield batch.map(({ row }) => row);
}

export function of<R extends Row>(table: Table<R>, row: R): TableRow {
  return { table: table as Table, row };
}
