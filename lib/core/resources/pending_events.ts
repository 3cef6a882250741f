import type { Walk } from "../../../kv/reader.ts";
import { defineResource } from "../resource.ts";
import { timeOfEventId } from "./audit_events.ts";

/** What the sealer needs of an event. */
export type EventStub = { id: string; digest: string; orgId: string | null };

/** Events of one commit that no seal lists yet. */
export type PendingEvents = {
  /** By `pendingId`. */
  id: string;
  events: EventStub[];
  /** Shows that an instance wrote the row, and not someone who only has the store. */
  mac: string;
};

/**
 * Its name sorts directly after that of the events, and its newest row comes first. So a commit's pending row lies next
 * to its event, and SQLite writes one page for both.
 */
export const pendingEvents = defineResource<PendingEvents>()({
  name: "audit_awaiting_seal",
  key: ["id"],
  randomKey: true,
  immutable: true,
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "history",
  readByValidation: false,
  inUnusedStore: true,
});

export const OLDEST_FIRST: Walk = { reverse: true };

const DIGITS = [..."0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"];
const OPPOSITES = new Map(DIGITS.map((digit, i) => [digit, DIGITS[DIGITS.length - 1 - i]]));

/** Takes an id in the form of an event's, and gives one that sorts the other way. Doing it twice undoes it. */
export function pendingId(id: string): string {
  let mirrored = "";
  for (const digit of id) mirrored += OPPOSITES.get(digit) ?? digit;
  return mirrored;
}

export function timeOfPendingId(id: string): number {
  return timeOfEventId(pendingId(id));
}
