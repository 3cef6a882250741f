/** Every event once, in the order of the seals. */
import type { Reader } from "../../kv/reader.ts";
import { type Call, isOperator, requireOperator } from "../core/caller.ts";
import { fieldError } from "../core/errors.ts";
import type { AuditEvent } from "../core/resources/audit_events.ts";
import { requireRank } from "../organizations/ranks.ts";
import { cursorAt, cursorsIn, endOf, markOf, type Position, positionOf } from "./cursors.ts";
import { auditExcerpts, type Excerpt } from "./resources/excerpts.ts";
import { auditSeals, type Seal, sealId } from "./resources/seals.ts";
import { listedEvents, newestSeal, newestSealBefore, oldestKept, sealsBetween } from "./sealed_log.ts";
import { NO_SEAL, statementOf } from "./statement.ts";

export interface FeedQuery {
  /** Without it, the feed begins with the oldest event that is kept. */
  after?: string;
  orgId?: string;
  limit: number;
}

export interface FeedEntry {
  event: AuditEvent;
  /** Continues after this event. */
  cursor: string;
}

export interface FeedPage {
  entries: FeedEntry[];
  /** It also moves past seals that hold nothing for this feed, and so stays ahead of retention. */
  cursor: string;
  more: boolean;
}

const BEFORE_FIRST_SEAL: Position = { number: 0, left: 0, mark: markOf(NO_SEAL) };

export const FIRST_CURSOR = cursorAt(BEFORE_FIRST_SEAL);

/** Operators follow any feed, and admins their organization's. `after` may also be "now". */
export async function followFeed(
  { instance: { store }, caller }: Call,
  query: FeedQuery,
): Promise<{ data: AuditEvent[]; cursor: string; more: boolean }> {
  if (query.orgId && !isOperator(caller)) await requireRank(store, caller, query.orgId, "admin");
  else requireOperator(caller);
  if (query.after === "now") return { data: [], cursor: await cursorOfNow(store), more: false };
  const { entries, cursor, more } = await readFeed(store, query);
  return { data: entries.map(({ event }) => event), cursor, more };
}

/** After the newest seal. Events that are pending come after it. */
export async function cursorOfNow(reader: Reader): Promise<string> {
  return cursorAt(endOfLog(await newestSeal(reader)));
}

/** After the last seal that was made before that time, if one is kept. */
export async function cursorBefore(reader: Reader, time: number): Promise<string | undefined> {
  const seal = await newestSealBefore(reader, time);
  return seal ? cursorAt(endOf(seal)) : undefined;
}

/** Whether a cursor is strictly later in the feed than another. */
export function comesAfter(cursor: string, other: string): boolean {
  const [a, b] = [positionOf(cursor), positionOf(other)];
  return a.number > b.number || (a.number === b.number && a.left < b.left);
}

/** Checks no rights. */
export async function readFeed(store: Reader, query: FeedQuery): Promise<FeedPage> {
  const { after, orgId, limit } = query;
  const given = after ? positionOf(after) : null;
  const newest = await newestSeal(store);
  const [oldest, end] = [oldestKept(newest), endOfLog(newest)];
  const start = given ?? { ...BEFORE_FIRST_SEAL, number: oldest - 1 };
  if (cursorAt(start) === cursorAt(end)) return { entries: [], cursor: cursorAt(end), more: false };
  if (nextSealOf(start) < oldest) throw fieldError("CURSOR_EXPIRED", "after", "retention has dropped what follows it");

  const [known, listed] = await Promise.all([
    !given || isInLog(store, given, oldest),
    entriesAfter(store, start, end.number, query),
  ]);
  const taken = listed.slice(0, limit);
  const events = await listedEvents(store, taken);
  // Retention announces itself in a seal before it deletes, so this tells whether anything went during the reads.
  if (nextSealOf(start) < oldestKept(await newestSeal(store))) return await readFeed(store, query);
  if (!known) {
    throw fieldError("CURSOR_UNKNOWN", "after", "the log has no such place: it was restored from a backup, or cut");
  }

  const more = listed.length > limit;
  const entries = events.flatMap((event, i) =>
    event && (!orgId || event.orgId === orgId) ? [{ event, cursor: taken[i][1] }] : []
  );
  return { entries, cursor: more ? taken[limit - 1][1] : cursorAt(end), more };
}

/** One more than the limit, if there are that many. */
async function entriesAfter(
  store: Reader,
  start: Position,
  last: number,
  { orgId, limit }: FeedQuery,
): Promise<Excerpt["entries"]> {
  const first = nextSealOf(start);
  const walk = { from: sealId(first), before: sealId(last + 1), batchSize: 4 };
  const sources: AsyncIterable<Seal | Excerpt> = orgId
    ? store.walk(auditExcerpts.primary, { ...walk, prefix: [orgId] })
    : sealsBetween(store, first, last);
  const listed: Excerpt["entries"] = [];
  for await (const source of sources) {
    for (const entry of "orgId" in source ? source.entries : cursorsIn(source)) {
      if (comesAfter(entry[1], cursorAt(start)) && listed.push(entry) > limit) return listed;
    }
  }
  return listed;
}

async function isInLog(store: Reader, { number, left, mark }: Position, oldest: number): Promise<boolean> {
  const seal = await store.get(auditSeals, sealId(Math.max(number, oldest)));
  if (!seal) return false;
  if (number < oldest) return markOf(statementOf(seal)?.previous ?? "") === mark;
  return endOf(seal).mark === mark && (left === 0 || left < seal.entries.length);
}

function nextSealOf({ number, left }: Position): number {
  return left > 0 ? number : number + 1;
}

function endOfLog(newest: Seal | null): Position {
  if (newest && !statementOf(newest)) throw new Error("The newest seal is malformed: run nno-iam audit verify");
  return newest ? endOf(newest) : BEFORE_FIRST_SEAL;
}
