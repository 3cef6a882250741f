/** An operator takes away what a user has lost, or what was stolen from them. */
import { type Call, requireOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { authenticationEvent } from "../core/events.ts";
import { endMailedLinks } from "../users/mailed_links.ts";
import { accounts, PASSWORD_PROVIDER } from "../users/resources/accounts.ts";
import { passkeyExists, passkeys } from "../users/resources/passkeys.ts";
import { twoFactors } from "../users/resources/two_factors.ts";
import { requireUser, users } from "../users/resources/users.ts";
import { endSessions } from "../users/sessions.ts";

export type Revocation = Partial<
  Record<"sessions" | "apiKeys" | "passkeys" | "twoFactor" | "password" | "linkedAccounts", boolean>
>;

/** All in one commit, however many there are. */
export async function revokeFromUser(call: Call, id: string, what: Revocation): Promise<void> {
  requireOperator(call.caller);
  if (!Object.values(what).includes(true)) {
    throw fieldError(
      "VALIDATION_ERROR",
      "body",
      "set one of sessions, apiKeys, passkeys, twoFactor, password and linkedAccounts to true",
    );
  }
  await commitChange(call, async (change) => {
    const { tx } = change;
    const user = await requireUser(tx, id);
    // With none to remove, the user is not told that they were.
    const hasPasskeys = what.passkeys && (await tx.take(passkeys.indexes.by_user, 1, { prefix: [id] })).length > 0;
    await tx.put(users, {
      ...user,
      ...what.apiKeys && { apiKeyEpoch: (user.apiKeyEpoch ?? 0) + 1 },
      ...hasPasskeys && { passkeyEpoch: (user.passkeyEpoch ?? 0) + 1 },
      ...what.twoFactor && { twoFactorEnabled: false },
    });
    if (what.sessions) await endSessions(tx, id);
    if (what.password || what.linkedAccounts) await removeAccounts(change, id, what);
    if (!what.twoFactor) return;
    const factors = await Array.fromAsync(tx.walk(twoFactors.indexes.by_user, { prefix: [id] }));
    for (const factor of factors) await tx.delete(twoFactors, factor);
  });
}

/** Mailed links end too, and with them a sign-in that one of these began and that still owes a code. */
async function removeAccounts({ tx, events }: Change, userId: string, what: Revocation): Promise<void> {
  const held = await Array.fromAsync(tx.walk(accounts.indexes.by_user, { prefix: [userId] }));
  for (const account of held) {
    const isLinked = account.providerId !== PASSWORD_PROVIDER;
    if (!(isLinked ? what.linkedAccounts : what.password)) continue;
    await tx.delete(accounts, account);
    if (isLinked) events.push(authenticationEvent("account.unlinked", { userId }));
  }
  await endMailedLinks(tx, userId);
}

export async function removePasskey(call: Call, userId: string, passkeyId: string): Promise<void> {
  requireOperator(call.caller);
  await commitChange(call, async ({ tx }) => {
    const [user, passkey] = await Promise.all([requireUser(tx, userId), tx.get(passkeys, passkeyId)]);
    if (passkey?.userId !== userId || !passkeyExists(passkey, user)) {
      throw fieldError("NOT_FOUND", "passkeyId", "this user has no such passkey");
    }
    await tx.delete(passkeys, passkey);
  });
}
