import type { Reader, Walk } from "../reader.ts";
import type { Index, Row } from "../table.ts";
import type { Model } from "./models.ts";
import { compareValues, matches, pinnedValues, type Where } from "./where.ts";

export interface Query {
  where?: Where;
  sortBy?: { field: string; direction: "asc" | "desc" };
  offset?: number;
  limit?: number;
}

/** No index serves a query. Refusing it keeps a missing index from shipping as a slow request. */
export class TableScanError extends Error {
  override name = "TableScanError";
}

interface Plan {
  index: Index;
  prefixes: string[][];
}

const LOOKUPS_AT_ONCE = 200;

/** Answers one of Better Auth's queries, with rows as it sees them. */
export async function findRows(reader: Reader, model: Model, query: Query, allowScans: boolean): Promise<Row[]> {
  const { where = [], sortBy, offset = 0, limit = Infinity } = query;
  const chosen = await model.candidates?.(reader, where);
  const planned = plan(model, where);
  const inOrder = !sortBy || (!chosen && sortsBy(planned, sortBy.field));
  const enough = inOrder ? offset + limit : Infinity;
  const walk = { batchSize: Math.min(Math.max(enough, 10), 100), reverse: inOrder && sortBy?.direction === "desc" };
  const rows: Row[] = [];

  const batches = chosen ? [{ batch: chosen, rest: where }] : candidates(reader, planned, where, walk, allowScans);
  for await (const { batch, rest } of batches) {
    const matching = batch.map((row) => model.fromStored?.(row) ?? row).filter((row) => matches(row, rest));
    const visible = await Promise.all(matching.map((row) => model.visible?.(reader, row) ?? true));
    for (const [i, row] of matching.entries()) if (visible[i]) rows.push(row);
    if (rows.length >= enough) break;
  }
  if (!inOrder) {
    const sign = sortBy.direction === "desc" ? -1 : 1;
    rows.sort((a, b) => sign * compareValues(a[sortBy.field], b[sortBy.field]));
  }
  return rows.slice(offset, offset + limit);
}

/** Batches of rows that may match, each with the clauses that are still to be tested. */
async function* candidates(
  reader: Reader,
  { index, prefixes }: Plan,
  where: Where,
  walk: Walk,
  allowScans: boolean,
): AsyncGenerator<{ batch: Row[]; rest: Where }> {
  if (prefixes[0]?.length === 0 && !allowScans) {
    throw new TableScanError(`No index of ${index.name} serves ${where.map(({ field }) => field).join(", ")}`);
  }
  if (index.unique && prefixes[0]?.length === index.fields.length) {
    // Testing a long `in` list against every row that it found would take quadratic time.
    const [onlyClause] = where;
    const rest = where.length === 1 && onlyClause.field === index.fields[0] ? [] : where;
    for (let at = 0; at < prefixes.length; at += LOOKUPS_AT_ONCE) {
      const lookups = prefixes.slice(at, at + LOOKUPS_AT_ONCE).map((values) => reader.getBy(index, ...values));
      yield { batch: (await Promise.all(lookups)).filter((row) => row !== null), rest };
    }
    return;
  }
  for (const prefix of prefixes) {
    for await (const found of reader.batches(index, { ...walk, prefix })) {
      yield { batch: found.map(({ row }) => row), rest: where };
    }
  }
}

/** Times alone: other text may be hashed in a key, and sorts differently then. */
function sortsBy({ index, prefixes }: Plan, field: string): boolean {
  return field === "createdAt" && prefixes.length === 1 && index.fields[prefixes[0].length] === field;
}

/** A unique index that the query pins whole wins; else the one of which it pins most fields. */
function plan(model: Model, where: Where): Plan {
  const { primary, indexes } = model.table;
  let best: Plan = { index: primary, prefixes: [[]] };
  let bestPinned = 0;
  for (const index of [primary, ...Object.values(indexes).filter(({ when }) => !when)]) {
    let prefixes: string[][] = [[]];
    let pinned = 0;
    for (const field of index.fields) {
      const values = (model.keyValues ?? pinnedValues)(where, field);
      if (!values) break;
      prefixes = prefixes.flatMap((prefix) => values.map((value) => [...prefix, value]));
      pinned++;
    }
    if (index.unique && pinned === index.fields.length) return { index, prefixes };
    if (pinned > bestPinned) [best, bestPinned] = [{ index, prefixes }, pinned];
  }
  return best;
}
