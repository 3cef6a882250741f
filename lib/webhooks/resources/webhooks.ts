import type { Index } from "../../../kv/table.ts";
import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

const MAX_WEBHOOKS_PER_ORGANIZATION = 20;
const MAX_WEBHOOKS_OF_PLATFORM = 50;

/** An endpoint that is sent events. */
export type Webhook = {
  id: string;
  /** Null for an endpoint of the platform, which gets the events of everyone. */
  orgId: string | null;
  url: string;
  /** Each a type, or a subject such as `member.*`. Null for all. */
  types: string[] | null;
  /** Null while it is enabled. */
  disabledReason: "manual" | "gone" | "failing" | null;
  secret: string;
  /** It signs too, until `previousSecretExpiresAt`. */
  previousSecret: string | null;
  previousSecretExpiresAt: string | null;
  /** The feed's cursor up to which its deliveries have been queued. */
  queuedThrough: string;
  /** The first failed attempt since the last that succeeded. */
  failingSince: string | null;
  /** What its last `Retry-After` asked for. */
  pausedUntil: string | null;
  /** Null for the operator key. */
  createdBy: string | null;
  createdAt: string;
};

export const webhooks = defineResource<Webhook>()({
  name: "webhook",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_creation: { fields: ["createdAt"] },
    by_org: { fields: ["orgId", "createdAt"] },
    of_platform: { fields: ["createdAt"], when: ({ orgId }) => orgId === null },
  },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "by_org" } }],
  suspension: frozenButForDisabling,
  audit: webhookEvents,
  secrets: { secret: "sealed", previousSecret: "sealed" },
  expiry: "never",
  expiringParts: {
    firstExpiry: ({ previousSecretExpiresAt }) => previousSecretExpiresAt,
    withoutExpired: (webhook) => ({ ...webhook, previousSecret: null, previousSecretExpiresAt: null }),
  },
  exportStage: "credentials",
  readByValidation: false,
});

/** Where the endpoints of an organization are, or with null the platform's, and how many there can be. */
export function endpointsOf(orgId: string | null): { index: Index<Webhook>; prefix: string[]; limit: number } {
  return orgId
    ? { index: webhooks.indexes.by_org, prefix: [orgId], limit: MAX_WEBHOOKS_PER_ORGANIZATION }
    : { index: webhooks.indexes.of_platform, prefix: [], limit: MAX_WEBHOOKS_OF_PLATFORM };
}

export function matchesType(pattern: string, type: string): boolean {
  return pattern === type || pattern === `${type.split(".")[0]}.*`;
}

/** A path or a query may hold the receiver's own token, so events and mail name only this. */
export function hostOf({ url }: Pick<Webhook, "url">): string {
  return new URL(url).host;
}

/** Events go on while an organization is suspended, so the service, which is no caller, may still give up on one. */
async function frozenButForDisabling(change: Change, row: RowChange<Webhook>): Promise<void> {
  if (change.caller.kind === "anonymous" || (row.after ?? row.before)!.orgId === null) return;
  await frozenWithOrganization<Webhook>("orgId")(change, row);
}

function* webhookEvents(before: Webhook | null, after: Webhook | null): Iterable<EventDraft> {
  const webhook = (after ?? before)!;
  const { id: webhookId, orgId, types, disabledReason: reason } = webhook;
  const about = (more?: EventDraft["details"]): Pick<EventDraft, "orgId" | "details"> => ({
    orgId,
    details: { webhookId, host: hostOf(webhook), ...more },
  });
  if (!after) return yield authorizationEvent("webhook.deleted", about());
  if (!before) return yield authorizationEvent("webhook.created", about({ types }));

  if (after.url !== before.url || String(types) !== String(before.types)) {
    yield authorizationEvent("webhook.updated", about({ types }));
  }
  if (after.secret !== before.secret) yield authorizationEvent("webhook.secret-rotated", about());
  if (reason && !before.disabledReason) yield authorizationEvent("webhook.disabled", about({ reason }));
  if (!reason && before.disabledReason) yield authorizationEvent("webhook.enabled", about());
}
