import { hashToken } from "../../kv/keyring.ts";
import type { Page } from "../../kv/reader.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { enforceLimit } from "../core/limits.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { rewriteOrganization } from "../directory/domains.ts";
import { type ScimToken, scimTokens } from "../directory/resources/scim_tokens.ts";
import { requireRank } from "../organizations/ranks.ts";
import { randomId, randomToken } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { baseUrlOf } from "./protocol/shapes.ts";

export const MAX_SCIM_TOKENS = 10;

export type ScimTokenView = Pick<ScimToken, "id" | "name" | "createdAt"> & { baseUrl: string };

/** The only time that the token is known. */
export function createScimToken(call: Call, orgId: string, name = "SCIM"): Promise<ScimTokenView & { token: string }> {
  const token = randomToken(TOKEN_PREFIX.scimToken);
  return commitChange(call, async (change) => {
    const { tx, now } = change;
    await rewriteOrganization(change, orgId);
    const others = await tx.takeRefs(scimTokens.primary, MAX_SCIM_TOKENS, { prefix: [orgId] });
    enforceLimit(others.length + 1, MAX_SCIM_TOKENS, "SCIM tokens in an organization");
    const row = { orgId, id: randomId(), name, tokenHash: hashToken(token), createdAt: isoTime(now) };
    return { ...viewOf(call, await tx.insert(scimTokens, row)), token };
  });
}

export async function listScimTokens(call: Call, orgId: string, query: PageQuery): Promise<Page<ScimTokenView>> {
  const { store } = call.instance;
  await requireRank(store, call.caller, orgId, "owner");
  const { data, cursor } = await store.page(scimTokens.primary, { ...query, prefix: [orgId] });
  return { data: data.map((row) => viewOf(call, row)), cursor };
}

export function deleteScimToken(call: Call, orgId: string, id: string): Promise<void> {
  return commitChange(call, async (change) => {
    await rewriteOrganization(change, orgId);
    const row = await change.tx.get(scimTokens, orgId, id);
    if (!row) throw fieldError("NOT_FOUND", "id", "no such SCIM token");
    await change.tx.delete(scimTokens, row);
  });
}

function viewOf({ instance }: Call, { id, name, createdAt }: ScimToken): ScimTokenView {
  return { id, name, createdAt, baseUrl: baseUrlOf(instance.settings) };
}
