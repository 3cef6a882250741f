/** Reads keys below the tables, a page at a time. */
import { AFTER_ALL_PARTS, BEFORE_ALL_PARTS } from "../keys.ts";
import type { Entry, Key, KvPort } from "../port.ts";
import { COMMIT_SPACE } from "../store.ts";

const ENTRIES_PER_PAGE = 200;

/** The first part of every key in the store, once each. Commit ids are no data, and are left out. */
export async function* keySpaces(port: KvPort): AsyncGenerator<string> {
  let start: Key = [BEFORE_ALL_PARTS];
  while (true) {
    const [first] = await port.list({ start, end: [AFTER_ALL_PARTS], limit: 1 });
    if (!first) return;
    if (first.key[0] !== COMMIT_SPACE) yield first.key[0];
    start = justPast(first.key[0]);
  }
}

export async function* pagesOf(port: KvPort, space: string): AsyncGenerator<Entry[]> {
  let start: Key = [space];
  while (true) {
    const page = await port.list({ start, end: justPast(space), limit: ENTRIES_PER_PAGE });
    if (page.length > 0) yield page;
    if (page.length < ENTRIES_PER_PAGE) return;
    start = [...page[page.length - 1].key, BEFORE_ALL_PARTS];
  }
}

function justPast(space: string): Key {
  return [space + "\x01"];
}
