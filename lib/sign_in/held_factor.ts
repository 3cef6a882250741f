/**
 * A policy would be worth little if a stolen password could add a second factor of its own, or remove the real one
 * and then add a "first". So where one binds a user who has a factor, only a session made with it manages the account.
 */
import { createAuthMiddleware } from "better-auth/api";
import type { BetterAuthPlugin } from "better-auth";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Change } from "../core/change.ts";
import { PolicyError } from "../core/sign_in_record.ts";
import { hasTwoFactors, shortfallOf } from "../organizations/policy_rule.ts";
import { members } from "../organizations/resources/members.ts";
import { type Organization, organizations } from "../organizations/resources/organizations.ts";
import { isUser, type UserCaller } from "../organizations/user_caller.ts";
import { strongestMethodOf } from "../users/strongest_method.ts";
import type { AuthScopes } from "./scope.ts";

const PATHS = [
  ...["enable", "disable", "get-totp-uri", "generate-backup-codes"].map((name) => `/two-factor/${name}`),
  ...["generate-register-options", "verify-registration", "delete-passkey"].map((name) => `/passkey/${name}`),
  "/link-social",
  "/unlink-account",
  "/change-email",
  "/delete-user",
];

const MOST_LOOKED_AT = 50;

export function heldFactorHook(
  scopes: AuthScopes,
): NonNullable<NonNullable<BetterAuthPlugin["hooks"]>["before"]>[number] {
  return {
    matcher: ({ path = "" }) => PATHS.includes(path),
    handler: createAuthMiddleware(() => scopes.use(({ change }) => requireHeldFactor(change))),
  };
}

async function requireHeldFactor({ tx, caller }: Change): Promise<void> {
  if (!isUser(caller) || hasTwoFactors(caller) || !await strongestMethodOf(tx, caller.user)) return;
  const orgId = caller.operatorShortfall?.orgId ?? await organizationWantingFactor(tx, caller);
  if (orgId) throw new PolicyError({ reason: "mfa-required", orgId }, "Under your organization's policy, this needs");
}

/** One whose policy this session does not meet, and would with a second factor. */
async function organizationWantingFactor(reader: Reader, caller: UserCaller): Promise<string | undefined> {
  const { user } = caller;
  const withFactor = { user, credential: { signIn: { methods: ["passkey" as const] } } };
  const found = await organizationsThatMayBind(reader, user.id);
  const own = await reader.getMany(found.map(({ id }) => ref(members, id, user.id)));
  return found.find((organization, i) =>
    own[i] && shortfallOf(caller, organization, own[i]) && !shortfallOf(withFactor, organization, own[i])
  )?.id;
}

/** The user's own, or else all that have a policy. Where both are many, it fails closed. */
async function organizationsThatMayBind(reader: Reader, userId: string): Promise<Organization[]> {
  const own = await reader.take(members.indexes.by_user, MOST_LOOKED_AT + 1, { prefix: [userId] });
  if (own.length <= MOST_LOOKED_AT) {
    const found = await reader.getMany(own.map(({ organizationId }) => ref(organizations, organizationId)));
    return found.filter((organization) => organization !== null);
  }
  const strict = await reader.take(organizations.indexes.with_policy, MOST_LOOKED_AT + 1, {});
  if (strict.length <= MOST_LOOKED_AT) return strict;
  const subject = `For a member of more than ${MOST_LOOKED_AT} organizations, this needs`;
  throw new PolicyError({ reason: "mfa-required", orgId: own[0].organizationId }, subject);
}
