/** Reads a user's API keys a page at a time; Better Auth, which writes them, reads them all. */
import type { Page } from "../../kv/reader.ts";
import type { ApiKey } from "../../kv/records.ts";
import { apiKeys, members, organizations } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { credentialIsCurrent } from "../access/liveness.ts";
import type { PageQuery } from "../fields.ts";
import { hasPassed } from "../support/time.ts";

export type ApiKeyView = Pick<ApiKey, "id" | "name" | "enabled" | "orgId" | "scopes" | "lastRequest" | "expiresAt"> & {
  /** The key's first characters. */
  start: string;
  /** Null also when the owner has left that organization. */
  organizationName: string | null;
};

/** Newest first. */
export async function listApiKeys(call: Call<UserCaller>, { limit, cursor }: PageQuery): Promise<Page<ApiKeyView>> {
  const { service: { store, now }, caller: { user } } = call;
  const filter = (key: ApiKey): boolean => credentialIsCurrent(key, user) && !hasPassed(key.expiresAt, now());
  const page = await store.page(apiKeys.indexes.by_user, { prefix: [user.id], reverse: true, limit, cursor, filter });
  return { data: await Promise.all(page.data.map((key) => apiKeyView(call, key))), cursor: page.cursor };
}

async function apiKeyView({ service }: Call, key: ApiKey & { start?: string }): Promise<ApiKeyView> {
  const { id, name, enabled, orgId, scopes, lastRequest, expiresAt, referenceId, start = "" } = key;
  const [organization, member] = orgId
    ? await service.store.getMany([ref(organizations, orgId), ref(members, orgId, referenceId)])
    : [];
  const organizationName = (member && organization?.name) ?? null;
  return { id, name, enabled, orgId, scopes, lastRequest, expiresAt, start, organizationName };
}
