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
import { organizations } from "../organizations/resources/organizations.ts";
import { isUser, type UserCaller } from "../organizations/user_caller.ts";
import { strongestMethodOf } from "../users/strongest_method.ts";
import type { AuthScopes } from "./scope.ts";

const PATHS = [
  ...["enable", "disable", "get-totp-uri", "generate-backup-codes"].map((name) => `/two-factor/${name}`),
  ...["generate-register-options", "verify-registration", "delete-passkey"].map((name) => `/passkey/${name}`),
  "/change-email",
  "/delete-user",
];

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
  const withFactor = { user: caller.user, credential: { signIn: { methods: ["passkey" as const] } } };
  for await (const batch of reader.batches(members.indexes.by_user, { prefix: [caller.user.id] })) {
    const found = await reader.getMany(batch.map(({ row }) => ref(organizations, row.organizationId)));
    const wanting = found.find((organization, i) =>
      shortfallOf(caller, organization, batch[i].row) && !shortfallOf(withFactor, organization, batch[i].row)
    );
    if (wanting) return wanting.id;
  }
}
