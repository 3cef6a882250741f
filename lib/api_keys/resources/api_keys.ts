import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { organizations, requireActive } from "../../organizations/resources/organizations.ts";
import { hasPassed, isoTime } from "../../support/time.ts";
import { credentialIsCurrent, requireUser, type User, users } from "../../users/resources/users.ts";
import type { Reader } from "../../../kv/reader.ts";
import { enforceLimit, LIMITS } from "../../core/limits.ts";

export type ApiKey = {
  id: string;
  /** The key's hash. */
  key: string;
  /** The owner's user id. */
  referenceId: string;
  /** Live while this equals the user's `credentialEpoch`. */
  epoch: number;
  name: string | null;
  enabled: boolean;
  /** JSON, as Better Auth keeps it. `orgId` and `scopes` are its validated copies. */
  metadata: string;
  orgId: string | null;
  scopes: string[];
  lastRequest: string | null;
  createdAt: string;
  expiresAt: string | null;
};

export const apiKeys = defineResource<ApiKey>()({
  name: "api_key",
  // By its hash, so that validation follows no index.
  key: ["key"],
  indexes: {
    by_id: { fields: ["id"] },
    by_user: { fields: ["referenceId", "createdAt"] },
    // Those of a user that exist lie together, and can be counted without being read.
    by_deadline: { fields: ["referenceId", ({ epoch }) => String(epoch), ({ expiresAt }) => expiresAt ?? "never"] },
  },
  belongsTo: [{ resource: users, field: "referenceId", whenGone: { deleteBy: "by_user" }, epoch: "credentialEpoch" }],
  suspension: frozenWhereItArrives,
  audit: apiKeyEvents,
  secrets: { key: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: true,
  rules: [limitKeysOfUser],
  betterAuthModel: "apikey",
});

/** A key that is switched off, or whose owner is disabled, still exists: it can work again. */
export function apiKeyExists(key: ApiKey, user: User | null, now: number): boolean {
  return credentialIsCurrent(key, user) && !hasPassed(key.expiresAt, now);
}

export async function countApiKeys(reader: Reader, user: User, now: number, atMost = Infinity): Promise<number> {
  const existing = { prefix: [user.id, String(user.credentialEpoch)], from: isoTime(now + 1) };
  return (await reader.takeRefs(apiKeys.indexes.by_deadline, atMost, existing)).length;
}

async function limitKeysOfUser({ tx, now }: Change, { before, after }: RowChange<ApiKey>): Promise<void> {
  if (before || !after) return;
  // Rewritten, so that keys which are made at once meet there and are counted in turn.
  const user = await tx.put(users, await requireUser(tx, after.referenceId));
  const limit = LIMITS.apiKeysPerUser;
  enforceLimit(await countApiKeys(tx, user, now, limit + 1), limit, "API keys for a user");
}

async function frozenWhereItArrives({ tx }: Change, { before, after }: RowChange<ApiKey>): Promise<void> {
  if (after?.orgId && after.orgId !== before?.orgId) requireActive(await tx.guard(organizations, after.orgId));
}

function* apiKeyEvents(before: ApiKey | null, after: ApiKey | null): Iterable<EventDraft> {
  const { id, referenceId: userId, orgId, name, scopes, enabled, expiresAt } = (after ?? before)!;
  const type = `api-key.${!before ? "created" : after ? "updated" : "deleted"}`;
  yield authorizationEvent(type, { orgId, userId, details: { keyId: id, name, scopes, enabled, expiresAt } });
}
