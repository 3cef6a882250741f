import { atOnce, ok } from "../support/client.js";

/**
 * Gives sixteen functions, each of which sets a role's permissions in an organization of its own. That is one record and
 * one `role.updated` event, which is as little as a write does.
 */
export async function roleWriters({ operator }) {
  const { id: ownerId } = await ok(operator.post("/api/nno/users", { email: "owner@example.com" }));
  let written = 0;
  return await atOnce(async (i) => {
    const { id: orgId } = await ok(operator.post("/api/nno/organizations", { name: "Org", slug: `org-${i}`, ownerId }));
    return () => ok(operator.post("/api/nno/roles", { orgId, role: "editor", permissions: [`zone${written++}:read`] }));
  }, 16);
}
