/** An invitation's mailed link shows who reads the mailbox, so its holder gets an account with no second mail. */
import type { BetterAuthPlugin } from "better-auth";
import { APIError, createAuthEndpoint } from "better-auth/api";
import { setSessionCookie } from "better-auth/cookies";
import { parseUserOutput } from "better-auth/db";
import { z } from "zod";
import * as fields from "../core/fields.ts";
import { allowProvisioning } from "../organizations/admission.ts";
import { invitationMailedWith, joinByInvitation } from "../organizations/invitees.ts";
import { proveOwnMailbox } from "../users/mailbox.ts";
import { users } from "../users/resources/users.ts";
import type { AuthScopes } from "./scope.ts";

export const invitedSignUp = z.object({
  invitationId: fields.id,
  token: fields.token,
  name: fields.displayName,
  password: z.string().min(8).max(128).optional(),
});

export function invitedSignUpPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const options = { method: "POST" as const, body: invitedSignUp };
  const signUpByInvitation = createAuthEndpoint(
    "/sign-up/invitation",
    options,
    (context) =>
      scopes.use(async ({ change }) => {
        const { body: { invitationId, token, name, password }, context: auth } = context;
        const invitation = await invitationMailedWith(change.tx, { id: invitationId, token }, change.now);
        if (!invitation) {
          throw new APIError("BAD_REQUEST", { code: "INVALID_TOKEN", message: "This link no longer works" });
        }
        const { email, organizationId } = invitation;
        // The link lasts a week and asks for no second factor, so it must never open an account that exists.
        if (await change.tx.getBy(users.indexes.by_email, email)) {
          const message = "An account with this address exists; sign in to accept the invitation";
          throw new APIError("CONFLICT", { code: "USER_ALREADY_EXISTS", message });
        }

        // Closed sign-up looks for an open invitation, and this one is accepted by then.
        allowProvisioning(change);
        const made = await auth.internalAdapter.createUser({ email, name, emailVerified: false }, {
          method: "invitation",
        });
        const userId = made.id;
        if (password) {
          const hash = await auth.password.hash(password);
          await auth.internalAdapter.linkAccount({
            userId,
            providerId: "credential",
            accountId: userId,
            password: hash,
          });
        }
        await joinByInvitation(change, invitation, await proveOwnMailbox(change, userId));

        const user = { ...made, emailVerified: true };
        const session = await auth.internalAdapter.createSession(userId, false, {
          activeOrganizationId: organizationId,
        });
        await setSessionCookie(context, { session, user });
        return context.json({ token: session.token, user: parseUserOutput(auth.options, user) });
      }),
  );
  return { id: "invited-sign-up", endpoints: { signUpByInvitation } };
}
