/** What an operator sees of one user. */
import type { Page, Reader } from "../../kv/reader.ts";
import { apiKeysOf, type ApiKeyView } from "../api_keys/api_keys.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import type { PageQuery } from "../core/fields.ts";
import { type Membership, membershipsOf } from "../organizations/memberships.ts";
import { accounts } from "../users/resources/accounts.ts";
import { type Passkey, passkeyExists, passkeys } from "../users/resources/passkeys.ts";
import { sessions } from "../users/resources/sessions.ts";
import { requireUser, type User } from "../users/resources/users.ts";
import { sessionsOf, type SessionView } from "../users/sessions.ts";
import { type UserView, userView } from "../users/users.ts";

export type UserDetails = UserView & {
  lastSignInAt: string | null;
  twoFactorEnabled: boolean;
  /** `link`, and those of `password`, `passkey` and linked providers that the user has. */
  signInMethods: string[];
};

export type PasskeyView = Pick<Passkey, "id" | "backedUp" | "createdAt"> & { name: string | null };

export async function findUser(call: Call, id: string): Promise<UserDetails> {
  const user = await userForOperator(call, id);
  const { store } = call.instance;
  const [held, { data: [passkey] }, [newestSession]] = await Promise.all([
    Array.fromAsync(store.walk(accounts.indexes.by_user, { prefix: [id] })),
    passkeysOf(store, user, { limit: 1 }),
    store.take(sessions.indexes.by_user, 1, { prefix: [id], reverse: true }),
  ]);
  const providers = held.map(({ password, providerId }) => password ? "password" : providerId);
  return {
    ...userView(user),
    // Format 1 did not note it.
    lastSignInAt: user.lastSignInAt ?? newestSession?.createdAt ?? null,
    twoFactorEnabled: !!user.twoFactorEnabled,
    signInMethods: [...new Set(["link", ...providers, ...passkey ? ["passkey"] : []])],
  };
}

export async function listUserMemberships(call: Call, id: string, query: PageQuery): Promise<Page<Membership>> {
  return await membershipsOf(call, await userForOperator(call, id), query);
}

export async function listUserSessions(call: Call, id: string, query: PageQuery): Promise<Page<SessionView>> {
  return await sessionsOf(call, await userForOperator(call, id), query);
}

export async function listUserApiKeys(call: Call, id: string, query: PageQuery): Promise<Page<ApiKeyView>> {
  return await apiKeysOf(call, await userForOperator(call, id), query);
}

export async function listUserPasskeys(call: Call, id: string, query: PageQuery): Promise<Page<PasskeyView>> {
  return await passkeysOf(call.instance.store, await userForOperator(call, id), query);
}

async function passkeysOf(reader: Reader, user: User, query: PageQuery): Promise<Page<PasskeyView>> {
  const filter = (passkey: Passkey): boolean => passkeyExists(passkey, user);
  const { data, cursor } = await reader.page(passkeys.indexes.by_user, { ...query, prefix: [user.id], filter });
  return { data: data.map(({ id, name = null, backedUp, createdAt }) => ({ id, name, backedUp, createdAt })), cursor };
}

function userForOperator({ instance, caller }: Call, id: string): Promise<User> {
  requireOperator(caller);
  return requireUser(instance.store, id);
}
