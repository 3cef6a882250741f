import type { BetterAuthPlugin } from "better-auth";
import { APIError, createAuthEndpoint, sessionMiddleware } from "better-auth/api";
import { z } from "zod";
import { invitations, organizations, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { invitationStands } from "../organizations/inviters.ts";
import type { AuthScopes } from "./scope.ts";

/**
 * Replaces Better Auth's `get-invitation`, which hides an invitation whose inviter is no member. Here the inviter
 * may be an operator. The answer and the error codes are Better Auth's.
 */
export function invitationLookup(scopes: AuthScopes): NonNullable<BetterAuthPlugin["endpoints"]>[string] {
  const options = {
    method: "GET" as const,
    requireHeaders: true,
    use: [sessionMiddleware],
    query: z.object({ id: z.string() }),
  };
  return createAuthEndpoint("/organization/get-invitation", options, async ({ query, context, json }) => {
    const found = await scopes.use(async ({ change: { tx, now } }) => {
      const stored = await tx.get(invitations, query.id);
      if (!stored || !await invitationStands(tx, stored, now)) return null;
      const { byOperatorKey: _, ...invitation } = stored;
      const [organization, inviter] = await tx.getMany([
        ref(organizations, invitation.organizationId),
        ref(users, invitation.inviterId),
      ]);
      return organization && {
        ...invitation,
        organizationName: organization.name,
        organizationSlug: organization.slug,
        inviterEmail: inviter?.email ?? "",
      };
    });
    const { email, emailVerified } = context.session.user;
    if (!found) throw new APIError("BAD_REQUEST", { code: "INVITATION_NOT_FOUND", message: "Invitation not found" });
    if (found.email !== email) {
      throw forbidden("YOU_ARE_NOT_THE_RECIPIENT_OF_THE_INVITATION", "This invitation is for another address");
    }
    if (!emailVerified) {
      throw forbidden("EMAIL_VERIFICATION_REQUIRED_FOR_INVITATION", "Verify your address to see this invitation");
    }
    return json(found);
  });
}

function forbidden(code: string, message: string): APIError {
  return new APIError("FORBIDDEN", { code, message });
}
