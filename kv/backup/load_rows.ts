/** Writes an export's rows, with index entries made afresh. */
import { keyId } from "../keys.ts";
import type { Key, Mutation } from "../port.ts";
import { ReadBatcher } from "../read_batcher.ts";
import type { Store } from "../store.ts";
import { type Index, indexEntries, primaryKeyOf, ref, type Row } from "../table.ts";
import { encodeValue } from "../values.ts";
import type { TableRow } from "./export_file.ts";
import type { ImportTarget } from "./import_target.ts";

const ROWS_PER_BATCH = 200;

/** What becomes of a row whose unique value a later row holds: the row without that value, or null to drop it. */
export type ResolveDuplicate = (index: Index, earlier: Row) => Row | null;

export async function loadRows(
  store: Store,
  target: ImportTarget,
  rows: AsyncIterable<TableRow>,
  resolveDuplicate: ResolveDuplicate,
): Promise<void> {
  let batch: TableRow[] = [];
  const flush = async (): Promise<void> => {
    if (await claimsAreFree(store, batch)) await target.write(lastOfEachKey(batch.flatMap(mutationsFor)));
    else for (const row of batch) await putOverEarlier(store, row, resolveDuplicate);
    batch = [];
  };
  for await (const row of rows) if (batch.push(row) === ROWS_PER_BATCH) await flush();
  await flush();
}

async function claimsAreFree({ port }: Store, batch: TableRow[]): Promise<boolean> {
  const claims = batch.flatMap(claimsOf).map(({ key }) => key);
  if (new Set(claims.map(keyId)).size < claims.length) return false;
  return (await new ReadBatcher(port).read(claims)).every(({ value }) => !value);
}

function putOverEarlier(store: Store, { table, row }: TableRow, resolveDuplicate: ResolveDuplicate): Promise<void> {
  return store.transact(async (tx) => {
    for (const { index } of claimsOf({ table, row })) {
      const earlier = await tx.getBy(index, ...index.fields.map((field) => row[field] as string));
      if (!earlier) continue;
      const changed = resolveDuplicate(index, earlier);
      await (changed ? tx.put(table, changed) : tx.delete(table, earlier));
    }
    await tx.put(table, row);
  });
}

/** An export under load may give a row twice, and a commit names a key once. */
function lastOfEachKey(mutations: Mutation[]): Mutation[] {
  return [...new Map(mutations.map((mutation) => [keyId(mutation.key), mutation])).values()];
}

function claimsOf({ table, row }: TableRow): { index: Index; key: Key }[] {
  return indexEntries(table, row).filter(({ index }) => index.unique);
}

function mutationsFor({ table, row }: TableRow): Mutation[] {
  const primaryKey = primaryKeyOf(table, row);
  return [
    { key: ref(table, ...primaryKey).key, value: encodeValue(row), expireInMs: table.discardAfterMs },
    ...indexEntries(table, row).map(({ key }) => ({ key, value: encodeValue(primaryKey) })),
  ];
}
