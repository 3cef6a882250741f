import { accounts, sessions, twoFactors, users } from "../../kv/schema.ts";
import { requireOperator } from "../access/authorize.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { commitChange } from "../change.ts";
import { DAY } from "../support/time.ts";
import { requireUser } from "./users.ts";

/** An older session, which may have been stolen, is not enough by itself to change how its user signs in. */
export const FRESH_SESSION_AGE = DAY;

export async function hasPassword({ instance, caller }: Call<UserCaller>): Promise<boolean> {
  const held = await Array.fromAsync(instance.store.walk(accounts.indexes.by_user, { prefix: [caller.user.id] }));
  return held.some(({ password }) => password);
}

export async function sessionIsFresh({ instance, caller }: Call<UserCaller>): Promise<boolean> {
  const session = await instance.store.get(sessions, caller.credential.key);
  return !!session && instance.now() - Date.parse(session.createdAt) < FRESH_SESSION_AGE;
}

/** For a user who has lost both their authenticator app and their backup codes. */
export async function resetSecondFactor(call: Call, userId: string): Promise<void> {
  requireOperator(call.caller);
  await commitChange(call, async ({ tx }) => {
    await tx.put(users, { ...await requireUser(tx, userId), twoFactorEnabled: false });
    const factors = await Array.fromAsync(tx.walk(twoFactors.indexes.by_user, { prefix: [userId] }));
    for (const factor of factors) await tx.delete(twoFactors, factor);
  });
}
