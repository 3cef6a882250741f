import { DAY } from "../support/time.ts";
import { accounts } from "./resources/accounts.ts";
import { sessions } from "./resources/sessions.ts";
import type { OwnCall } from "./resources/users.ts";

/** An older session, which may have been stolen, is not enough by itself to change how its user signs in. */
export const FRESH_SESSION_AGE = DAY;

export async function hasPassword({ instance, caller }: OwnCall): Promise<boolean> {
  const held = await Array.fromAsync(instance.store.walk(accounts.indexes.by_user, { prefix: [caller.user.id] }));
  return held.some(({ password }) => password);
}

export async function sessionIsFresh({ instance, caller }: OwnCall): Promise<boolean> {
  const session = await instance.store.get(sessions, caller.credential.key);
  return !!session && instance.now() - Date.parse(session.createdAt) < FRESH_SESSION_AGE;
}
