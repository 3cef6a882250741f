/** A page of a directory's users or groups. A filter must name something that an index finds. */
import type { Reader } from "../../kv/reader.ts";
import type { Index, Row } from "../../kv/table.ts";
import type { ScimCall } from "./changes.ts";
import { rowsFrom, totalOf } from "./places.ts";
import { MAX_PAGE } from "./protocol/discovery.ts";
import { ScimError } from "./protocol/errors.ts";
import { type Comparison, isAt, parseFilter } from "./protocol/paths.ts";
import type { Selection } from "./protocol/shapes.ts";
import { emptyDirectory, scimDirectories } from "./resources/directories.ts";

const DEFAULT_PAGE = 100;
const MAX_MATCHES = 1000;

export interface ListQuery extends Selection {
  filter?: string;
  startIndex?: number;
  count?: number;
}

/** Gives the rows that may have this value, and stops after `most`. */
type Finder<R> = (reader: Reader, orgId: string, value: string, most: number) => Promise<R[]>;

export interface Listing<R extends Row> {
  kind: "users" | "groups";
  byPlace: Index<R>;
  /** By attribute, the narrowest first. */
  finders: Record<string, Finder<R>>;
  passes(reader: Reader, row: R, filter: Comparison[]): boolean | Promise<boolean>;
}

export function byIndex<R extends Row>(index: Index<R>, { folded = false } = {}): Finder<R> {
  return async (reader, orgId, value, most) => {
    if (index.unique) return [await reader.getBy(index, orgId, value) ?? []].flat() as R[];
    return await reader.take(index, most, { prefix: [orgId, folded ? value.toLowerCase() : value] });
  };
}

export async function pageOf<R extends Row>(
  { instance: { store }, caller: { orgId } }: ScimCall,
  { kind, byPlace, finders, passes }: Listing<R>,
  query: ListQuery,
): Promise<{ rows: R[]; total: number; startIndex: number }> {
  const startIndex = Math.max(1, query.startIndex ?? 1);
  const [offset, count] = [startIndex - 1, Math.min(Math.max(0, query.count ?? DEFAULT_PAGE), MAX_PAGE)];
  if (query.filter === undefined) {
    const blocks = (await store.get(scimDirectories, orgId) ?? emptyDirectory(orgId))[kind];
    return {
      rows: await rowsFrom(store, byPlace, { orgId, blocks, offset, count }),
      total: totalOf(blocks),
      startIndex,
    };
  }

  const filter = parseFilter(query.filter);
  for (const [name, find] of Object.entries(finders)) {
    const comparison = filter.find(({ path }) => isAt(path, name));
    if (!comparison) continue;
    const found = await find(store, orgId, comparison.value, MAX_MATCHES + 1);
    if (found.length > MAX_MATCHES) throw new ScimError("tooMany", `filter: the limit is ${MAX_MATCHES} matches`);
    const passed = await Promise.all(found.map((row) => passes(store, row, filter)));
    const rows = found.filter((_, i) => passed[i]);
    return { rows: rows.slice(offset, offset + count), total: rows.length, startIndex };
  }
  throw new ScimError("invalidFilter", `filter: must compare one of ${Object.keys(finders).join(", ")}`);
}
