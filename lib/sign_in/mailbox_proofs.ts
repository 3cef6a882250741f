/** The ways of signing in by a mailed link, each of which shows who reads the mailbox. */
import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware } from "better-auth/api";
import { magicLink } from "better-auth/plugins/magic-link";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { SECOND } from "../support/time.ts";
import { proveMailbox } from "../users/mailbox.ts";
import { users } from "../users/resources/users.ts";
import { verifications } from "../users/resources/verifications.ts";
import { LINK_LIFETIME, type MailCallbacks } from "./mail_links.ts";
import type { AuthScopes } from "./scope.ts";

export const MAGIC_LINK_PATH = "/magic-link/verify";

export function magicLinkPlugin(scopes: AuthScopes, sendMagicLink: MailCallbacks["magicLink"]): BetterAuthPlugin {
  // Before Better Auth's handler, which would end less. If that then fails, the whole change is undone.
  const proveFirst = createAuthMiddleware(({ query, context: { internalAdapter } }) =>
    scopes.use(async ({ change }) => {
      const found = await internalAdapter.findVerificationValue(`magic-link:${query?.token}`);
      const link = found && (await change.tx.get(verifications, found.id))?.link;
      const user = link && await change.tx.getBy(users.indexes.by_email, link.email);
      if (user) await proveMailbox(change, user.id);
    })
  );
  return {
    ...magicLink({ expiresIn: LINK_LIFETIME.magicLink / SECOND, sendMagicLink }),
    hooks: { before: [{ matcher: ({ path }) => path === MAGIC_LINK_PATH, handler: proveFirst }] },
  };
}

export async function afterPasswordReset(change: Change, userId: string): Promise<void> {
  const { disabled } = await proveMailbox(change, userId);
  if (disabled) throw new ApiError("FORBIDDEN", "This account is disabled");
}
