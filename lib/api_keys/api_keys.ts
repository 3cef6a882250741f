/** Reads a user's API keys a page at a time; Better Auth, which writes them, reads them all. */
import type { Page } from "../../kv/reader.ts";
import type { Call } from "../core/caller.ts";
import type { PageQuery } from "../core/fields.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import type { User } from "../users/resources/users.ts";
import { type ApiKey, apiKeyExists, apiKeys, organizationOfKey } from "./resources/api_keys.ts";

export type ApiKeyView = Pick<ApiKey, "id" | "name" | "enabled" | "orgId" | "scopes" | "lastRequest" | "expiresAt"> & {
  /** The key's first characters. */
  start: string;
  /** Null also when the key has ended with its owner's membership. */
  organizationName: string | null;
};

/** Newest first. */
export function listApiKeys(call: Call<UserCaller>, query: PageQuery): Promise<Page<ApiKeyView>> {
  return apiKeysOf(call, call.caller.user, query);
}

/** For a caller whose right has been checked. */
export async function apiKeysOf(call: Call, user: User, { limit, cursor }: PageQuery): Promise<Page<ApiKeyView>> {
  const { store, now } = call.instance;
  const filter = (key: ApiKey): boolean => apiKeyExists(key, user, now());
  const page = await store.page(apiKeys.indexes.by_user, { prefix: [user.id], reverse: true, limit, cursor, filter });
  return { data: await Promise.all(page.data.map((key) => apiKeyView(call, key))), cursor: page.cursor };
}

async function apiKeyView({ instance }: Call, key: ApiKey & { start?: string }): Promise<ApiKeyView> {
  const { id, name, enabled, orgId, scopes, lastRequest, expiresAt, start = "" } = key;
  const organization = orgId ? await organizationOfKey(instance.store, key) : null;
  const organizationName = organization?.name ?? null;
  return { id, name, enabled, orgId, scopes, lastRequest, expiresAt, start, organizationName };
}
