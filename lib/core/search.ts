/** Finds rows by the start of any word, from an index that has an entry for each word. */
import { domainToUnicode } from "node:url";
import { z } from "zod";
import { InvalidCursorError } from "../../kv/errors.ts";
import { decodeCursor, encodeCursor, keyId, keyPart, sortableStart } from "../../kv/keys.ts";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import type { Page, Reader, Walk } from "../../kv/reader.ts";
import { entryKeys, type Field, type Index, type IndexDeclaration, type Row } from "../../kv/table.ts";
import { email } from "../support/email.ts";
import { wordsOf, wordStartsOf } from "../support/words.ts";
import { pageQuery } from "./fields.ts";

export const searchText = z.string().trim().min(1).max(254);
export const searchQuery = pageQuery.extend({
  q: searchText.optional().meta({ description: "Each of its words must begin a word of the name, address or slug" }),
});
export type SearchQuery = z.infer<typeof searchQuery>;

/** What a row is found by. The handle is its address or slug. */
export type Label = { name?: string; handle?: string };

export interface Searchable<R extends Row> {
  labelOf(row: R): Label | undefined;
  byWord: Index<R>;
  byHandle: Index<R>;
  /** What both indexes begin with. */
  prefix?: string[];
}

/** With these, the entries of eight rows fit one commit. */
const MAX_NAME_WORDS = 20;
const MAX_HANDLE_WORDS = 12;
const HANDLE_CHARACTERS_IN_KEY = 16;

/** Of a query's words, so many are tried, and the index is read at the rarest. */
const WORDS_TRIED = 4;
const MANY = MAX_ENTRIES_PER_LIST;

/** Rows that share a word stand in the order of their handles. */
export function wordIndex<R>(labelOf: (row: R) => Label | undefined, ...prefix: Field<R>[]): IndexDeclaration<R> {
  const word = (row: R): string[] => [...new Set(wordsIn(labelOf(row)).map(sortableStart))];
  const handle = (row: R): string | undefined => labelOf(row)?.handle?.slice(0, HANDLE_CHARACTERS_IN_KEY);
  return { fields: [...prefix, word, handle], entriesPerRow: MAX_NAME_WORDS + MAX_HANDLE_WORDS };
}

export function labelMatches(label: Label | undefined, q: string): boolean {
  const [words, terms] = [wordsIn(label), wordsOf(q)];
  return terms.length > 0 && terms.every((term) => words.some((word) => word.startsWith(term)));
}

/** Without `q`, every row by handle. Matches come in the order of the word that matched, unless `byHandle` is asked. */
export async function search<R extends Row>(
  reader: Reader,
  list: Searchable<R>,
  { q, limit, cursor }: SearchQuery,
  order: "byWord" | "byHandle" = "byWord",
): Promise<Page<R>> {
  const { byWord, byHandle, labelOf, prefix = [] } = list;
  const address = q && addressStart(q);
  const atAddress = address ? { prefix, startsWith: address } : null;
  if (!q || (atAddress && (await reader.takeRefs(byHandle, 1, atAddress)).length > 0)) {
    return await reader.page(byHandle, { prefix, ...atAddress, limit, cursor });
  }

  const walks = [...new Set(wordsOf(q))].slice(0, WORDS_TRIED).map((term) => ({
    prefix,
    startsWith: sortableStart(term),
  }));
  if (walks.length === 0) return { data: [], cursor: null };
  /** A row with several words that begin so is given at the first. */
  const matchesOnce = ({ startsWith }: { startsWith: string }) => (row: R, parts: readonly string[]): boolean =>
    labelMatches(labelOf(row), q) &&
    parts[prefix.length] ===
      wordsIn(labelOf(row)).map(sortableStart).filter((word) => word.startsWith(startsWith)).sort()[0];

  if (order === "byHandle") {
    const { at, count } = await rarest(reader, byWord, walks);
    if (count === MANY) {
      return await reader.page(byHandle, {
        prefix,
        limit,
        cursor,
        filter: (row) => labelMatches(labelOf(row), q),
      });
    }
    const all = await reader.page(byWord, { ...walks[at], limit: MANY * 2, filter: matchesOnce(walks[at]) });
    return pageInMemory(list, all.data, limit, cursor);
  }

  // A cursor names the word that its first page was read at.
  const [, named, within] = cursor?.match(/^(\d)\.(.+)$/) ?? [];
  if (cursor && !walks[Number(named)]) throw new InvalidCursorError("not one that this search gave out");
  const at = cursor ? Number(named) : walks.length === 1 ? 0 : (await rarest(reader, byWord, walks)).at;
  const page = await reader.page(byWord, { ...walks[at], limit, cursor: within, filter: matchesOnce(walks[at]) });
  return { data: page.data, cursor: page.cursor && `${at}.${page.cursor}` };
}

function wordsIn(label: Label | undefined): string[] {
  if (!label?.handle) return [];
  const handle = label.handle.replace(/(?<=@).*xn--.*/, (domain) => domainToUnicode(domain) || domain);
  const words = [
    ...wordStartsOf(label.name ?? "").slice(0, MAX_NAME_WORDS),
    ...wordStartsOf(handle).slice(0, MAX_HANDLE_WORDS),
  ];
  // One that begins another would find nothing more.
  return words.filter((word) => !words.some((other) => other !== word && other.startsWith(word)));
}

/** A query such as `ann@exa` means the addresses that begin so, if there are any. */
function addressStart(q: string): string | null {
  const start = email.safeParse(q).data ?? q.toLowerCase();
  return start.includes("@") && keyPart(start) === start ? start : null;
}

async function rarest<R extends Row>(
  reader: Reader,
  index: Index<R>,
  walks: Walk[],
): Promise<{ at: number; count: number }> {
  const counts = await Promise.all(walks.map(async (walk) => (await reader.takeRefs(index, MANY, walk)).length));
  const count = Math.min(...counts);
  return { at: counts.indexOf(count), count };
}

/** With the order and the cursors of the index by handle. */
function pageInMemory<R extends Row>(
  { byHandle, prefix = [] }: Searchable<R>,
  rows: R[],
  limit: number,
  cursor?: string,
): Page<R> {
  const after = cursor ? keyId(decodeCursor(cursor, byHandle.fields.length - prefix.length)) : "";
  const left = rows.map((row) => ({ row, place: entryKeys(byHandle, row)[0].slice(prefix.length + 1) }))
    .filter(({ place }) => keyId(place) > after)
    .sort((a, b) => keyId(a.place) < keyId(b.place) ? -1 : 1);
  return {
    data: left.slice(0, limit).map(({ row }) => row),
    cursor: left.length > limit ? encodeCursor(left[limit - 1].place) : null,
  };
}
