import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("role mappings", () => {
  const iam = useIam();
  const map = (org, role, permissions = [], by = org.owner) =>
    by.post("/api/nno/roles", { orgId: org.id, role, permissions });
  const permissionsOf = async (user) => (await ok(user.get("/api/nno/session"))).permissions;

  async function mappings(org) {
    const rows = await iam.operator.all(`/api/nno/roles?orgId=${org.id}&limit=7`);
    return rows.map(({ role, permissions }) => [role, permissions]);
  }
  const DEFAULTS = [["admin", []], ["member", []], ["owner", ["*"]]];

  it("gives a new organization's owner everything, and its admins and members nothing", async () => {
    assert.deepEqual(await mappings(await iam.createOrganization()), DEFAULTS);
  });

  it("trims, lower-cases and drops repeats, and replaces an earlier mapping", async () => {
    const org = await iam.createOrganization();
    assert.deepEqual(await ok(map(org, " Billing ", [" Billing:READ", "billing:read", "zones:*"]), 200), {
      orgId: org.id,
      role: "billing",
      permissions: ["billing:read", "zones:*"],
    });
    const user = await iam.addMember(org, ["billing"]);
    await ok(map(org, "BILLING", ["invoices:read"]), 200);
    assert.deepEqual(await permissionsOf(user), ["invoices:read"]);
  });

  it("gives a member what all their roles give, and nothing from a deleted one", async () => {
    const org = await iam.createOrganization();
    await ok(map(org, "member", ["zones:read"]));
    await ok(map(org, "billing", ["billing:*"]));
    const user = await iam.addMember(org, ["member", "billing"]);
    assert.deepEqual(await permissionsOf(user), ["billing:*", "zones:read"]);

    await ok(org.owner.delete(`/api/nno/roles/${org.id}/Billing`), 204);
    assert.deepEqual(await permissionsOf(user), ["zones:read"]);
    await refused(org.owner.delete(`/api/nno/roles/${org.id}/billing`), 404, "NOT_FOUND");
  });

  it("takes the right to manage from the built-in roles, not from permissions", async () => {
    const org = await iam.createOrganization();
    await ok(org.owner.delete(`/api/nno/roles/${org.id}/owner`), 204);
    assert.deepEqual(await permissionsOf(org.owner), []);
    await ok(map(org, "member", ["*"]));
    await refused(map(org, "mine", [], await iam.addMember(org)), 403, "FORBIDDEN");
  });

  it("lets admins read, owners change, and others do neither", async () => {
    const org = await iam.createOrganization();
    const [admin, member] = [await iam.addMember(org, ["admin"]), await iam.addMember(org)];
    const { owner: outsider } = await iam.createOrganization();
    await ok(admin.get(`/api/nno/roles?orgId=${org.id}`));
    for (const user of [member, outsider]) await refused(user.get(`/api/nno/roles?orgId=${org.id}`), 403);
    for (const user of [admin, member, outsider]) {
      await refused(map(org, "admin", ["*"], user), 403);
      await refused(user.delete(`/api/nno/roles/${org.id}/owner`), 403);
    }
    assert.deepEqual(await mappings(org), DEFAULTS);
    await refused(outsider.get("/api/nno/roles?orgId=unknown"), 403);
    await refused(iam.operator.get("/api/nno/roles?orgId=unknown"), 404);
  });

  it("names a bad role or permission, and changes nothing", async () => {
    const org = await iam.createOrganization();
    for (const role of ["", "a b", "member,owner", "r".repeat(65), "rôle", "platform-admin", ["owner"]]) {
      assert.match((await refused(map(org, role), 400, "VALIDATION_ERROR")).message, /^role: /);
    }
    for (const permission of ["", "a b", "billing*", "*:read", "a:*:b", "**", "p".repeat(129), 7]) {
      assert.match((await refused(map(org, "member", ["fine", permission]), 400)).message, /^permissions\.1: /);
    }
    assert.deepEqual(await mappings(org), DEFAULTS);
  });

  it("treats a role named like a property of every object as any other", async () => {
    const org = await iam.createOrganization();
    for (const role of ["constructor", "__proto__"]) {
      await refused(
        org.owner.put(`/api/nno/organizations/${org.id}/members/${org.owner.id}`, { roles: ["owner", role] }),
        400,
      );
      await ok(map(org, role, ["zones:read"]));
      const user = await iam.addMember(org, [role]);
      assert.deepEqual(await permissionsOf(user), ["zones:read"]);
      await refused(user.post("/api/auth/organization/update", { data: { name: "Mine" } }), 403);
    }
  });

  it("loses none of 20 mappings made at once, and holds at most 100", async () => {
    const org = await iam.createOrganization();
    assert.deepEqual(statusCounts(await atOnce((i) => map(org, `first-${i}`))), { 200: 20 });
    for (let i = 23; i < 90; i++) await ok(map(org, `role-${i}`));
    const answers = await atOnce((i) => map(org, `last-${i}`));
    assert.deepEqual(statusCounts(answers), { 200: 10, 409: 10 });
    assert.match((await refused(map(org, "one-more"), 409, "LIMIT_EXCEEDED")).message, /100 roles/);
    await ok(map(org, "member", ["still:replaceable"]));
    assert.equal(new Map(await mappings(org)).size, 100);
  });

  it("holds 48 KiB of mappings beside the largest metadata, and names the limit past it", async () => {
    const org = await iam.createOrganization();
    const data = { metadata: { text: "m".repeat(8000) }, logo: `https://example.com/${"l".repeat(2000)}` };
    await ok(org.owner.post("/api/auth/organization/update", { data }));
    const long = (count) => Array.from({ length: count }, (_, i) => String(i).padEnd(125, "p"));
    await ok(map(org, "large", long(383)));
    assert.match((await refused(map(org, "large", long(384)), 409, "LIMIT_EXCEEDED")).message, /48 KiB/);
    assert.equal((await permissionsOf(await iam.addMember(org, ["large"]))).length, 383);
  });
});
