import { passkey } from "@better-auth/passkey";
import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware, isAPIError } from "better-auth/api";
import type { Change } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { enforceLimit } from "../core/limits.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import type { Settings } from "../settings/settings.ts";
import { passkeys } from "../users/resources/passkeys.ts";
import { requireUser, users } from "../users/resources/users.ts";
import type { AuthScopes } from "./scope.ts";
import { creditNewPasskey } from "./sign_in_records.ts";

/** Each is named in every ceremony's options, and some authenticators take no more. */
export const PASSKEYS_PER_USER = 20;

export function passkeyPlugin(scopes: AuthScopes, { TRUSTED_ORIGINS }: Settings): BetterAuthPlugin {
  const plugin = passkey({
    origin: TRUSTED_ORIGINS,
    // With a PIN or a fingerprint checked, a passkey is two factors by itself: no code is asked for after it.
    authenticatorSelection: { userVerification: "required", residentKey: "required" },
    registration: {
      afterVerification: ({ user, verification }) =>
        scopes.use(({ change }) => admitPasskey(change, user.id, verification.registrationInfo!.credential.id)),
    },
  });
  return {
    ...plugin,
    hooks: {
      // Better Auth answers 401 for another user's passkey, which would make a client drop its session.
      before: [{
        matcher: ({ path }) => path === "/passkey/delete-passkey" || path === "/passkey/update-passkey",
        handler: createAuthMiddleware(({ body }) => scopes.use(({ change }) => requireOwnPasskey(change, body.id))),
      }],
      after: [{
        matcher: ({ path }) => path === "/passkey/verify-registration",
        handler: createAuthMiddleware(({ context: { returned } }) =>
          scopes.use(({ change }) => isAPIError(returned) ? undefined : creditNewPasskey(change))
        ),
      }],
    },
  };
}

async function admitPasskey({ tx }: Change, userId: string, credentialId: string): Promise<void> {
  if (await tx.guardBy(passkeys.indexes.by_credential, credentialId)) {
    throw fieldError("CONFLICT", "response", "this passkey is registered already");
  }
  // A range cannot be guarded, so registrations at once are made to meet at the user's record.
  await tx.put(users, await requireUser(tx, userId));
  const held = await tx.take(passkeys.indexes.by_user, PASSKEYS_PER_USER, { prefix: [userId] });
  enforceLimit(held.length + 1, PASSKEYS_PER_USER, "passkeys for a user");
}

async function requireOwnPasskey({ tx, caller }: Change, id: string): Promise<void> {
  if ((await tx.get(passkeys, id))?.userId !== (caller as UserCaller).user.id) {
    throw fieldError("NOT_FOUND", "id", "no such passkey of yours");
  }
}
