/** Tells a user when their ways of signing in change. It goes by a change's events, which follow from its rows. */
import type { Change } from "../core/change.ts";
import type { EventDraft } from "../core/events.ts";
import { securityNotice } from "../mail/messages.ts";
import { queueMail } from "../mail/queue.ts";
import { DAY } from "../support/time.ts";
import { type User, users } from "./resources/users.ts";

const NEWS: Record<string, string> = {
  "email.changed": "Your email address was changed",
  "password.set": "A password was added to your account",
  "password.changed": "Your password was changed",
  "password.removed": "Your password was removed",
  "two-factor.enabled": "Two-factor authentication was turned on",
  "two-factor.disabled": "Two-factor authentication was turned off",
  "backup-codes.replaced": "Your two-factor backup codes were replaced",
  "passkey.created": "A passkey was added to your account",
  "passkey.deleted": "A passkey was removed from your account",
  "passkeys.revoked": "Your passkeys were removed",
  "account.linked": "A Google, GitHub or Microsoft account was linked to yours",
};

/** Anyone can sign up with a stranger's address, and must not be able to flood it. */
export const NOTICES_WHILE_UNVERIFIED = 10;

const WORTH_SENDING_FOR = 3 * DAY;

export async function mailSecurityNotices(change: Change, events: EventDraft[]): Promise<void> {
  const { tx, now } = change;
  for (const [userId, own] of Map.groupBy(events, (event) => event.userId)) {
    const types = new Set(own.map(({ type }) => type));
    // A new account has nothing to change, and `proveMailbox` has its own mail for what it removes.
    if (types.has("user.created")) continue;
    if (types.has("credentials.revoked")) {
      for (const type of ["two-factor.disabled", "password.removed"]) types.delete(type);
    }
    const news = Object.keys(NEWS).filter((type) => types.has(type)).map((type) => NEWS[type]);
    const user = news.length > 0 && await tx.get(users, userId!);
    if (!user) continue;

    // After a change of address, it is the old one that must hear of it.
    const { email, emailVerified } = tx.changes(users).find(({ after }) => after?.id === userId)?.before ?? user;
    if (!emailVerified && !user.emailVerified && !await countUnverifiedNotice(change, user)) continue;
    const notice = securityNotice(email, news, { at: now, newAddress: user.email === email ? undefined : user.email });
    await queueMail(change, notice, { expiresAt: now + WORTH_SENDING_FOR, urgency: "normal" });
  }
}

/** False once they are used up. */
async function countUnverifiedNotice({ tx }: Change, user: User): Promise<boolean> {
  const unverifiedNotices = (user.unverifiedNotices ?? 0) + 1;
  if (unverifiedNotices > NOTICES_WHILE_UNVERIFIED) return false;
  await tx.put(users, { ...user, unverifiedNotices });
  return true;
}
