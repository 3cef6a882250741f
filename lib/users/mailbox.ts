import type { Change } from "../core/change.ts";
import { isoTime } from "../support/time.ts";
import { accounts } from "./resources/accounts.ts";
import { requireUser, type User, users } from "./resources/users.ts";

/**
 * Every way of signing in that shows who reads a mailbox calls this, before it makes a session. Anyone may have opened
 * an unverified account in its owner's name, so its password, sessions, keys and factors all end. A password that this
 * very change sets is the owner's, and stays. Gives the user as they now are.
 */
export async function proveMailbox({ tx, now }: Change, userId: string): Promise<User> {
  const user = await requireUser(tx, userId);
  if (user.emailVerified) return user;

  const justSet = new Set(tx.changes(accounts).map(({ after }) => after?.id));
  for (const account of await Array.fromAsync(tx.walk(accounts.indexes.by_user, { prefix: [userId] }))) {
    if (!justSet.has(account.id)) await tx.delete(accounts, account);
  }
  return await tx.put(users, {
    ...user,
    emailVerified: true,
    twoFactorEnabled: false,
    sessionEpoch: user.sessionEpoch + 1,
    credentialEpoch: user.credentialEpoch + 1,
    updatedAt: isoTime(now),
  });
}
