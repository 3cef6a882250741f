import type { Change } from "../core/change.ts";
import { accountClaimedMail } from "../mail/messages.ts";
import { queueMail } from "../mail/queue.ts";
import { DAY, isoTime } from "../support/time.ts";
import { accounts } from "./resources/accounts.ts";
import { passkeys } from "./resources/passkeys.ts";
import { requireUser, type User, users } from "./resources/users.ts";

/**
 * Every way of signing in that shows who reads a mailbox calls this, before it makes a session. Anyone may have opened
 * an unverified account in its owner's name, so its password, sessions, keys and factors all end. A password that this
 * very change sets is the owner's, and stays. A mail says what was removed. Gives the user as they now are.
 */
export async function proveMailbox(change: Change, userId: string): Promise<User> {
  const { tx, now, instance } = change;
  const user = await requireUser(tx, userId);
  if (user.emailVerified) return user;
  // An operator gave a proven account this address. Ending its second factor would hand it to a mistyped one.
  if (user.onceVerified) return await tx.put(users, { ...user, emailVerified: true, updatedAt: isoTime(now) });

  const removed = new Set<string>();
  const justSet = new Set(tx.changes(accounts).map(({ after }) => after?.id));
  for (const account of await Array.fromAsync(tx.walk(accounts.indexes.by_user, { prefix: [userId] }))) {
    if (justSet.has(account.id)) continue;
    await tx.delete(accounts, account);
    if (account.password) removed.add("the password");
  }
  if (user.twoFactorEnabled) removed.add("two-factor authentication");
  if ((await tx.take(passkeys.indexes.by_user, 1, { prefix: [userId] })).length > 0) removed.add("the passkeys");
  const mail = accountClaimedMail(user.email, `${instance.settings.PUBLIC_URL}/console/account`, [...removed]);
  // An account that an operator has just made has had nothing to remove.
  if (removed.size > 0 || user.lastSignInAt) await queueMail(change, mail, { expiresAt: now + DAY });

  return await tx.put(users, {
    ...user,
    emailVerified: true,
    twoFactorEnabled: false,
    sessionEpoch: user.sessionEpoch + 1,
    credentialEpoch: user.credentialEpoch + 1,
    updatedAt: isoTime(now),
  });
}

/**
 * `proveMailbox`, for an account that this change makes or that its caller is signed in to. Whoever reads the mailbox
 * then holds the account already, so nothing in it is a stranger's, and nothing ends.
 */
export async function proveOwnMailbox({ tx, now }: Change, userId: string): Promise<User> {
  const user = await requireUser(tx, userId);
  return user.emailVerified ? user : await tx.put(users, { ...user, emailVerified: true, updatedAt: isoTime(now) });
}
