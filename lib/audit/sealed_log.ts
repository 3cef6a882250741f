/** Reads seals, and the events that they list. */
import { z } from "zod";
import type { Reader, Walk } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import { type AuditEvent, auditEvents } from "../core/resources/audit_events.ts";
import { OLDEST_FIRST, pendingEvents, timeOfPendingId } from "../core/resources/pending_events.ts";
import { auditSeals, type Seal, sealId } from "./resources/seals.ts";
import { statementOf } from "./statement.ts";

const EVENTS_PER_READ = 300;
const SEALS_PER_READ = 50;

export const sealSchema: z.ZodType<Seal> = z.strictObject({
  id: z.string(),
  text: z.string(),
  signature: z.string(),
  handover: z.string().nullable(),
  entries: z.array(z.tuple([z.string(), z.string()])),
});

export interface SealWithEvents {
  seal: Seal;
  /** One for each entry; null where the store lacks it. */
  events: (AuditEvent | null)[];
}

export async function newestSeal(reader: Reader): Promise<Seal | null> {
  return (await walkSeals(reader, { reverse: true, batchSize: 1 }).next()).value ?? null;
}

export async function newestSealBefore(reader: Reader, time: number): Promise<Seal | null> {
  for await (const seal of walkSeals(reader, { reverse: true, batchSize: 4 })) {
    if (Date.parse(statementOf(seal)?.time ?? "") < time) return seal;
  }
  return null;
}

/** The number of the oldest seal that retention keeps, by the word of the newest. */
export function oldestKept(newest: Seal | null): number {
  return (newest && statementOf(newest)?.oldest) ?? 1;
}

/** When the event that has waited longest for its seal was written. */
export async function pendingSince(reader: Reader): Promise<number | null> {
  const [first] = await reader.takeRefs(pendingEvents.primary, 1, OLDEST_FIRST);
  return first ? timeOfPendingId(first.parts[0]) || 0 : null;
}

/** Both ends are included. */
export function sealsBetween(reader: Reader, first: number, last?: number): AsyncGenerator<Seal> {
  const before = last === undefined ? undefined : sealId(last + 1);
  return walkSeals(reader, { from: sealId(first), before, batchSize: 2 });
}

/** A seal that is malformed, or under another's key, is given as a blank one, which no check passes. */
async function* walkSeals(reader: Reader, walk: Walk): AsyncGenerator<Seal> {
  for await (const batch of reader.batches(auditSeals.primary, walk)) {
    for (const { row, parts: [id] } of batch) {
      const isWhole = row.id === id && sealSchema.safeParse(row).success;
      yield isWhole ? row : { id, text: "", signature: "", handover: null, entries: [] };
    }
  }
}

/** Several seals at a time, since most of a quiet log's list one event. */
export async function* withEvents(reader: Reader, seals: AsyncIterable<Seal>): AsyncGenerator<SealWithEvents[]> {
  const read = (group: Seal[]): Promise<SealWithEvents[]> =>
    Promise.all(group.map(async (seal) => ({ seal, events: await listedEvents(reader, seal.entries) })));
  let [group, events]: [Seal[], number] = [[], 0];
  for await (const seal of seals) {
    events += seal.entries.length;
    if (group.push(seal) < SEALS_PER_READ && events < EVENTS_PER_READ) continue;
    yield await read(group);
    [group, events] = [[], 0];
  }
  if (group.length > 0) yield await read(group);
}

export function listedEvents(reader: Reader, entries: readonly [string, string][]): Promise<(AuditEvent | null)[]> {
  return reader.getMany(entries.map(([id]) => ref(auditEvents, id)));
}
