import type { Reader } from "../../../kv/reader.ts";
import { ref } from "../../../kv/table.ts";
import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { enforceLimit, LIMITS } from "../../core/limits.ts";
import { defineResource } from "../../core/resource.ts";
import { members } from "../../organizations/resources/members.ts";
import { type Organization, organizations, requireActive } from "../../organizations/resources/organizations.ts";
import { hasPassed, isoTime } from "../../support/time.ts";
import { covers } from "../../support/wildcards.ts";
import { credentialIsCurrent, EPOCH, requireUser, type User, users } from "../../users/resources/users.ts";

export type ApiKey = {
  id: string;
  /** The key's hash. */
  key: string;
  /** The owner's user id. */
  referenceId: string;
  /** Live while this equals `EPOCH.apiKey` of the user. */
  epoch: number;
  name: string | null;
  enabled: boolean;
  /** JSON, as Better Auth keeps it. `orgId` and `scopes` are its validated copies. */
  metadata: string;
  orgId: string | null;
  /** Its owner's membership there, with which it ends. Whoever rejoins has another. */
  memberId?: string;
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
  belongsTo: [{ resource: users, field: "referenceId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.apiKey }],
  suspension: frozenButForNarrowing,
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
  return credentialIsCurrent("apiKey", key, user) && !hasPassed(key.expiresAt, now);
}

export async function countApiKeys(reader: Reader, user: User, now: number, atMost = Infinity): Promise<number> {
  const existing = { prefix: [user.id, String(EPOCH.apiKey(user))], from: isoTime(now + 1) };
  return (await reader.takeRefs(apiKeys.indexes.by_deadline, atMost, existing)).length;
}

async function limitKeysOfUser({ tx, now }: Change, { before, after }: RowChange<ApiKey>): Promise<void> {
  if (before || !after) return;
  // Rewritten, so that keys which are made at once meet there and are counted in turn.
  const user = await tx.put(users, await requireUser(tx, after.referenceId));
  const limit = LIMITS.apiKeysPerUser;
  enforceLimit(await countApiKeys(tx, user, now, limit + 1), limit, "API keys for a user");
}

/** For a key that is tied to an organization: that organization, for as long as the key's membership lasts. */
export async function organizationOfKey(reader: Pick<Reader, "getMany">, key: ApiKey): Promise<Organization | null> {
  const { orgId, referenceId, memberId } = key;
  const [member, organization] = await reader.getMany([ref(members, orgId!, referenceId), ref(organizations, orgId!)]);
  return member && member.id === memberId ? organization : null;
}

async function frozenButForNarrowing({ tx }: Change, { before, after }: RowChange<ApiKey>): Promise<void> {
  if (after?.orgId && (!before || widens(before, after))) requireActive(await tx.guard(organizations, after.orgId));
}

function widens(before: ApiKey, after: ApiKey): boolean {
  const lastsLonger = !!before.expiresAt && (!after.expiresAt || after.expiresAt > before.expiresAt);
  return after.orgId !== before.orgId || (after.enabled && !before.enabled) || lastsLonger ||
    after.scopes.some((scope) => !before.scopes.some((held) => covers(held, scope)));
}

function apiKeyEvents(before: ApiKey | null, after: ApiKey | null): EventDraft[] {
  if (!before || !after) return [apiKeyEvent(after ? "created" : "deleted", (after ?? before)!)];
  if (after.orgId === before.orgId) return [apiKeyEvent("updated", after)];
  return [...before.orgId ? [apiKeyEvent("updated", before, "out")] : [], apiKeyEvent("updated", after, "in")];
}

function apiKeyEvent(what: string, key: ApiKey, moved?: "in" | "out"): EventDraft {
  const { id: keyId, referenceId: userId, orgId, name, scopes, enabled, expiresAt } = key;
  const details = { keyId, name, scopes, enabled, expiresAt, moved };
  return authorizationEvent(`api-key.${what}`, { orgId, userId, details });
}
