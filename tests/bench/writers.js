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

/** Sixteen signed-in owners, each of whom grants and denies a permission to a member by turns. It needs RATE_LIMIT off. */
export async function grantWriters(server) {
  const { operator } = server;
  return await atOnce(async (i) => {
    const owner = await server.signUp();
    const organization = { name: "Team", slug: `team-${i}`, ownerId: owner.id };
    const { id: orgId } = await ok(operator.post("/api/nno/organizations", organization));
    const { id: userId } = await ok(operator.post("/api/nno/users", { email: `member-${i}@example.com` }));
    await ok(operator.put(`/api/nno/organizations/${orgId}/members/${userId}`, { roles: ["member"] }));
    let granted = false;
    return () =>
      ok(owner.post("/api/nno/grants", { orgId, userId, permission: "zones:read", granted: granted = !granted }));
  }, 16);
}
