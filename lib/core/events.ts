import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import type { Client } from "./caller.ts";
import type { Resource } from "./resource.ts";
import { type Actor, type AuditEvent, auditEvents, eventIdBound } from "./resources/audit_events.ts";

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

export async function writeEvents(
  { tx, now, actor, client }: Origin & { tx: Transaction; now: number },
  drafts: EventDraft[],
): Promise<void> {
  // Within a millisecond, ids follow this process's clock, and then the order of the drafts.
  const tick = Math.floor(performance.now() * 1000).toString(36).padStart(9, "0");

  for (const [position, draft] of drafts.entries()) {
    await tx.insert(auditEvents, {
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
    });
  }
}
