import { z } from "zod";
import type { ModelRules } from "../../../kv/adapter/models.ts";
import type { Transaction } from "../../../kv/transaction.ts";
import { type ApiKey, apiKeyExists, organizationOfKey } from "../../api_keys/resources/api_keys.ts";
import { isSignedIn } from "../../core/caller.ts";
import type { Change } from "../../core/change.ts";
import { ApiError, fieldError } from "../../core/errors.ts";
import * as fields from "../../core/fields.ts";
import { LIMITS } from "../../core/limits.ts";
import { requireMember } from "../../organizations/members.ts";
import { requirePolicyMet } from "../../organizations/policy_rule.ts";
import { organizationOfMember } from "../../organizations/ranks.ts";
import { members } from "../../organizations/resources/members.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { EPOCH, requireUser, users } from "../../users/resources/users.ts";
import type { AuthScopes } from "../scope.ts";

const binding = z.looseObject({
  orgId: fields.id.nullish(),
  scopes: z.array(fields.permission).max(LIMITS.scopesPerApiKey).optional(),
});

export const apiKeyMetadata = binding.pipe(fields.metadata);

/** Ties a key to an organization and scopes. The route has validated the metadata's form. */
export function apiKeyRules(scopes: AuthScopes): ModelRules<ApiKey> {
  return {
    visible: (reader, key) =>
      scopes.use(async ({ change }) => apiKeyExists(key, await reader.get(users, key.referenceId), change.now)),

    creating: (tx, key) =>
      scopes.use(async ({ change }) => {
        const epoch = EPOCH.apiKey(await requireUser(tx, key.referenceId));
        return await heldToPolicy(change, await applyMetadata(tx, { ...key, epoch, orgId: null, scopes: ["*"] }));
      }),

    updating: (tx, before, after) =>
      scopes.use(async ({ change }) => {
        if (after.metadata !== before.metadata) return await heldToPolicy(change, await applyMetadata(tx, after));
        const prolonged = after.expiresAt !== before.expiresAt || (after.enabled && !before.enabled);
        return prolonged ? await heldToPolicy(change, after) : after;
      }),

    // Better Auth deletes all expired keys in passing, unawaited; a sweep does that here.
    deleteManyShortcut: (_tx, where) => Promise.resolve(where.every(({ field }) => field === "expiresAt")),
  };
}

/** No policy binds a key, so a session that falls short of one must not make a key there, nor get more out of one. */
async function heldToPolicy({ tx, caller }: Change, key: ApiKey): Promise<ApiKey> {
  if (!key.orgId || !isSignedIn(caller)) return key;
  const [organization, member] = await Promise.all([
    tx.guard(organizations, key.orgId),
    tx.get(members, key.orgId, key.referenceId),
  ]);
  requirePolicyMet(caller, organization, member);
  return key;
}

/** What the metadata leaves out stays as it was, so that an update cannot widen a key by accident. */
async function applyMetadata(tx: Transaction, key: ApiKey): Promise<ApiKey> {
  const given: z.infer<typeof binding> = JSON.parse(key.metadata) ?? {};
  const orgId = given.orgId ?? key.orgId;
  const scopes = given.scopes ?? key.scopes;
  const memberId = orgId && orgId !== key.orgId ? await membershipToMoveTo(tx, key, orgId) : key.memberId;
  return { ...key, orgId, memberId, scopes, metadata: JSON.stringify({ ...given, orgId, scopes }) };
}

async function membershipToMoveTo(tx: Transaction, key: ApiKey, orgId: string): Promise<string> {
  if (key.orgId && !await organizationOfKey(tx, key)) {
    throw fieldError("CONFLICT", "keyId", "this key ended with its owner's membership; make a new one");
  }
  if (!await organizationOfMember(tx, orgId, key.referenceId)) {
    throw new ApiError("FORBIDDEN", "metadata.orgId: not an organization of yours", { orgId });
  }
  return (await requireMember(tx, orgId, key.referenceId)).id;
}
