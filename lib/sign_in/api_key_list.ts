import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware } from "better-auth/api";
import { z } from "zod";
import { countApiKeys } from "../api_keys/resources/api_keys.ts";
import { isUser } from "../organizations/user_caller.ts";
import type { AuthScopes } from "./scope.ts";

/** All keys, or a page of them, in the order of creation. Any other query is left to Better Auth, which also words the refusals. */
const pageQuery = z.object({
  limit: z.coerce.number().int().positive().optional(),
  offset: z.coerce.number().int().nonnegative().optional(),
  sortBy: z.literal("createdAt").optional(),
  sortDirection: z.enum(["asc", "desc"]).default("asc"),
  configId: z.never().optional(),
  organizationId: z.never().optional(),
});

type ListedKey = { key: string; permissions?: string | null };

/** Better Auth's `api-key/list` reads every key twice, and then cuts out the page. This reads the page. */
export function apiKeyListPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const handler = createAuthMiddleware(({ query, context: { adapter } }) =>
    scopes.use(async ({ change: { tx, now, caller } }) => {
      const { data } = pageQuery.safeParse(query);
      if (!data || !isUser(caller)) return;
      const { limit, offset, sortBy, sortDirection: direction } = data;
      const where = [{ field: "referenceId", value: caller.user.id }];
      const [keys, total] = await Promise.all([
        adapter.findMany<ListedKey>({
          model: "apikey",
          where,
          limit,
          offset,
          sortBy: sortBy && { field: sortBy, direction },
        }),
        countApiKeys(tx, caller.user, now),
      ]);
      const apiKeys = keys.map(({ key: _hash, ...key }) => ({
        ...key,
        permissions: JSON.parse(key.permissions ?? "null"),
      }));
      return { apiKeys, total, limit, offset };
    })
  );
  return { id: "api-key-list", hooks: { before: [{ matcher: ({ path }) => path === "/api-key/list", handler }] } };
}
