import { accounts, sessions } from "../../kv/schema.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { FRESH_SESSION_AGE } from "../auth/passkeys.ts";

export async function hasPassword({ service, caller }: Call<UserCaller>): Promise<boolean> {
  const held = await Array.fromAsync(service.store.walk(accounts.indexes.by_user, { prefix: [caller.user.id] }));
  return held.some(({ password }) => password);
}

/** Whether the caller signed in lately enough to add a passkey. */
export async function sessionIsFresh({ service, caller }: Call<UserCaller>): Promise<boolean> {
  const session = await service.store.get(sessions, caller.credential.key);
  return !!session && service.now() - Date.parse(session.createdAt) < FRESH_SESSION_AGE;
}
