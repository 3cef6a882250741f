import { auditSeals } from "../../audit/resources/seals.ts";
import { defineResource, follow } from "../../core/resource.ts";
import { type AuditEvent, eventIdBound } from "../../core/resources/audit_events.ts";
import { randomId } from "../../support/random.ts";
import { DAY, isoTime } from "../../support/time.ts";
import { summonDispatch } from "../dispatch.ts";
import { webhooks } from "./webhooks.ts";

export const DELIVERY_LIFETIME = 14 * DAY;

export const DELIVERY_STATUSES = ["pending", "succeeded", "failed"] as const;

/** The answer's body is never kept, so an endpoint cannot be used to read another server's pages. */
export type Attempt = {
  at: string;
  durationMs: number;
  /** Null when there was no answer, and `error` then says why. */
  responseStatus: number | null;
  error: string | null;
};

/** One event on its way to one endpoint. The event itself is read from the audit log at each attempt. */
export type Delivery = {
  webhookId: string;
  /** Sorts by when it was queued. */
  id: string;
  eventId: string;
  type: string;
  status: (typeof DELIVERY_STATUSES)[number];
  /** Since it was queued or last replayed. */
  attempts: number;
  lastAttempt: Attempt | null;
  /** Only while it is pending. */
  nextAttemptAt: string | null;
  createdAt: string;
  expiresAt: string;
};

export const deliveries = defineResource<Delivery>()({
  name: "delivery",
  key: ["webhookId", "id"],
  randomKey: true,
  indexes: {
    by_next_attempt: { fields: ["webhookId", "nextAttemptAt"] },
    by_status: { fields: ["webhookId", "status"] },
  },
  belongsTo: [{ resource: webhooks, field: "webhookId", whenGone: "expire" }],
  suspension: "unaffected",
  // An event about a delivery would be delivered in its turn, without end.
  audit: "none",
  secrets: "none",
  expiry: "at-expiresAt",
  exportStage: "work",
  readByValidation: false,
  follows: [follow(auditSeals, (tx, _seal, now) => summonDispatch(tx, now))],
});

/** `position` keeps the order of those that are queued together. */
export function newDelivery(webhookId: string, event: AuditEvent, now: number, position: number = 0): Delivery {
  return {
    webhookId,
    id: eventIdBound(now) + position.toString(36).padStart(2, "0") + randomId(8),
    eventId: event.id,
    type: event.type,
    lastAttempt: null,
    createdAt: isoTime(now),
    ...dueAt(now),
  };
}

/** What a delivery has when it is queued, and again when it is replayed. */
export function dueAt(now: number): Pick<Delivery, "status" | "attempts" | "nextAttemptAt" | "expiresAt"> {
  return { status: "pending", attempts: 0, nextAttemptAt: isoTime(now), expiresAt: isoTime(now + DELIVERY_LIFETIME) };
}
