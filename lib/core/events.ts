import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import type { Client } from "./caller.ts";
import type { Instance } from "./instance.ts";
import { newPendingEvents } from "./pending_events.ts";
import type { Resource } from "./resource.ts";
import { type Actor, type AuditEvent, auditEvents, eventIdBound } from "./resources/audit_events.ts";
import { pendingEvents } from "./resources/pending_events.ts";

export type EventDraft =
  & Pick<AuditEvent, "category" | "type">
  & Partial<Pick<AuditEvent, "outcome" | "actor" | "orgId" | "userId" | "details">>;

/** Who made a change, and from where. */
export interface Origin {
  actor: Actor;
  client: Client;
}

/** Makes drafts of one category, for a resource's `audit`. */
function eventsIn(
  category: AuditEvent["category"],
): (type: string, about?: Omit<EventDraft, "category" | "type">) => EventDraft {
  return (type, about) => ({ category, type, ...about });
}

export const authenticationEvent = eventsIn("authentication");
export const authorizationEvent = eventsIn("authorization");

export function eventsOf({ audit }: Resource, { before, after }: RowChange, now: number): EventDraft[] {
  return audit === "none" ? [] : [...audit(before, after, now)];
}

/** Well within a seal, which takes a pending row whole. */
const EVENTS_PER_PENDING_ROW = 50;

/** Writes the events, and the pending rows from which they will be sealed. It reads nothing, and spends no check. */
export async function writeEvents(
  { instance, tx, now, actor, client }: Origin & { instance: Instance; tx: Transaction; now: number },
  drafts: EventDraft[],
): Promise<void> {
  // Within a millisecond, ids follow this process's clock, and then the order of the drafts.
  const tick = Math.floor(performance.now() * 1000).toString(36).padStart(9, "0");
  const events = drafts.map((draft, position): AuditEvent => ({
    id: `${eventIdBound(now)}${tick}${position.toString(36).padStart(2, "0")}${randomId(9)}`,
    time: isoTime(now),
    category: draft.category,
    type: draft.type,
    outcome: draft.outcome ?? "success",
    actor: draft.actor ?? actor,
    orgId: draft.orgId ?? null,
    userId: draft.userId ?? null,
    ipAddress: client.ipAddress,
    userAgent: client.userAgent,
    requestId: client.requestId,
    details: draft.details ?? {},
  }));
  for (const event of events) await tx.insert(auditEvents, event);
  // The key that this saves pays for the pending row's.
  if (events.length > 0) tx.useAsCommitId(auditEvents, events[0]);

  // `now` is from before the change's reads. By this time, it sorts after every change that it has seen.
  const time = eventIdBound(instance.now());
  while (events.length > 0) {
    const some = events.splice(0, EVENTS_PER_PENDING_ROW);
    await tx.insert(pendingEvents, newPendingEvents(instance.keyring, time + some[0].id.slice(time.length), some));
  }
}
