/**
 * Better Auth's mail. Its own links act on a GET, which mail scanners send; ours open a page with a button. They are
 * built on `PUBLIC_URL`, never on a request's `Host`.
 */
import type { Transaction } from "../../kv/transaction.ts";
import type { Letter } from "../mail/letter.ts";
import { magicLinkMail, passwordResetMail, verificationMail } from "../mail/messages.ts";
import { queueMail } from "../mail/queue.ts";
import { DAY, HOUR, MINUTE } from "../support/time.ts";
import { linkTo } from "../users/mailed_links.ts";
import { users } from "../users/resources/users.ts";
import { verifications } from "../users/resources/verifications.ts";
import { mailAddressChange, newAddressIn } from "./own_account.ts";
import type { AuthScopes } from "./scope.ts";

export const LINK_LIFETIME = { verification: DAY, magicLink: 5 * MINUTE, passwordReset: HOUR } as const;

type UserLink = { user: { email: string }; url: string; token: string };

export interface MailCallbacks {
  verification(link: UserLink): Promise<void>;
  magicLink(link: { email: string; url: string }): Promise<void>;
  passwordReset(link: UserLink): Promise<void>;
}

export function mailCallbacks(scopes: AuthScopes, publicUrl: string): MailCallbacks {
  const send = (mail: Letter, lifetime: number): Promise<void> =>
    scopes.use(({ change }) => queueMail(change, mail, { expiresAt: change.now + lifetime }));
  const sendStored = (mail: Letter, lifetime: number): Promise<void> =>
    scopes.use(({ change }) => bindLinkToUser(change.tx, mail.to)).then(() => send(mail, lifetime));
  const page = (path: string, url: string): string => `${publicUrl}${path}${new URL(url).search}`;

  return {
    verification: ({ user, url, token }) => {
      const link = page("/verify-email", url);
      if (newAddressIn(token)) return scopes.use(({ change }) => mailAddressChange(change, token, link));
      return send(verificationMail(user.email, link), LINK_LIFETIME.verification);
    },
    magicLink: ({ email, url }) => sendStored(magicLinkMail(email, page("/magic-link", url)), LINK_LIFETIME.magicLink),
    passwordReset: ({ user, url, token }) => {
      // With `redirectTo`, Better Auth's link uses nothing up and leads to the app's own form.
      const link = new URL(url).searchParams.get("callbackURL") ? url : `${publicUrl}/reset-password?token=${token}`;
      return sendStored(passwordResetMail(user.email, link), LINK_LIFETIME.passwordReset);
    },
  };
}

/** Better Auth has just stored the link's token, under a hash that does not say what it is for. */
async function bindLinkToUser(tx: Transaction, email: string): Promise<void> {
  const [{ after }] = tx.changes(verifications);
  await tx.put(verifications, { ...after!, link: linkTo(email, await tx.getBy(users.indexes.by_email, email)) });
}
