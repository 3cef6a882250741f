/** One organization and one member, filled to every limit of size together. Counts too slow for here are in tests/slow. */
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";

const KIB = 1024;
const bytesOf = (value) => new TextEncoder().encode(JSON.stringify(value)).length;
const numbered = (count, item) => Array.from({ length: count }, (_, i) => item(i));
const nested = (depth) => depth === 1 ? {} : { a: nested(depth - 1) };

/** Distinct permissions that add exactly `bytes` to an empty JSON array. */
function permissionsOf(bytes) {
  // Each costs its length, two quotes and, but for the first, a comma.
  const count = Math.ceil((bytes + 1) / 131);
  const length = (i) => Math.floor((bytes + 1 + i) / count) - 3;
  return numbered(count, (i) => `p${i}:`.padEnd(length(i), "x"));
}

async function assertLimit(pending, named) {
  assert.match((await refused(pending, 409, "LIMIT_EXCEEDED")).message, named);
}

describe("the limits, just inside and just past", () => {
  let store, organization, orgId, owner, member;
  const iam = useIam(async () => ({ kv: await (store = startKvConnect({ record: false })).openPort() }));
  after(() => store.close());
  before(async () => {
    ({ id: orgId, owner } = organization = await iam.createOrganization());
    member = await iam.addMember(organization);
  });

  const roleName = (i) => `role-${i}-`.padEnd(64, "x");
  const setRole = (role, permissions) => owner.post("/api/nno/roles", { orgId, role, permissions });
  const grant = (userId, permission) => owner.post("/api/nno/grants", { orgId, userId, permission, granted: true });

  for (const [method, path] of [["PATCH", "/api/auth/profile"], ["POST", "/api/auth/update-user"]]) {
    it(`takes a body of 256 KiB, nested 32 deep, at ${path}`, async () => {
      const send = (depth, bytes) =>
        owner.request(method, path, JSON.stringify({ name: "Ann", extra: nested(depth - 1) }).padEnd(bytes));
      await ok(send(32, 256 * KIB));
      assert.match((await refused(send(32, 256 * KIB + 1), 413, "PAYLOAD_TOO_LARGE")).message, /256 KiB/);
      assert.match((await refused(send(33, 256 * KIB), 400, "VALIDATION_ERROR")).message, /32 levels/);
    });
  }

  it("takes 100 roles", async () => {
    for (let i = 0; i < 97; i++) await ok(setRole(roleName(i), []));
    await assertLimit(setRole(roleName(97), []), /100 roles/);
  });

  it("takes 48 KiB of role mappings", async () => {
    const roles = await owner.all(`/api/nno/roles?orgId=${orgId}`);
    const free = 48 * KIB - bytesOf(Object.fromEntries(roles.map(({ role, permissions }) => [role, permissions])));
    await assertLimit(setRole(roleName(0), permissionsOf(free + 1)), /48 KiB/);
    await ok(setRole(roleName(0), permissionsOf(free)));
  });

  it("takes the largest name, logo and metadata beside them", async () => {
    const update = (filler) =>
      owner.post("/api/auth/organization/update", {
        data: {
          name: "€".repeat(100),
          logo: "https://example.com/".padEnd(2048, filler),
          metadata: { a: "x".repeat(8170) },
        },
      });
    await ok(update("x"));
    // Counted in characters, it could fill the record and leave no room to suspend the organization.
    await refused(update("€"), 400, "VALIDATION_ERROR");
    await assertLimit(setRole(roleName(1), ["a"]), /48 KiB/);
  });

  it("takes 20 roles for a member, by both routes", async () => {
    const { id: memberId } = await ok(member.get("/api/auth/organization/get-active-member"));
    const routes = [
      (roles) => owner.put(`/api/nno/organizations/${orgId}/members/${member.id}`, { roles }),
      (role) => owner.post("/api/auth/organization/update-member-role", { memberId, role }),
    ];
    for (const assign of routes) {
      await ok(assign(numbered(20, roleName)));
      await assertLimit(assign(numbered(21, roleName)), /20 roles/);
    }
  });

  it("takes 200 grants for a member, and still replaces one", async () => {
    for (let i = 0; i < 200; i++) await ok(grant(owner.id, `short:${i}`));
    await assertLimit(grant(owner.id, "short:200"), /200 grants/);
    await ok(grant(owner.id, "short:0"));
  });

  it("takes 48 KiB of grants for a member", async () => {
    const stored = [];
    const add = async (length) => {
      const permission = `long:${stored.length}:`.padEnd(length, "x");
      const { userId: _user, orgId: _org, ...kept } = await ok(grant(member.id, permission));
      stored.push(kept);
    };
    await add(128);
    const overhead = bytesOf(stored[0]) + 1 - 128;
    const free = () => 48 * KIB - bytesOf(stored);
    // Equal shares of what is left, so that the last grant can fill it to the byte.
    for (let left = Math.ceil(free() / (overhead + 127)); left > 1; left--) {
      await add(Math.floor(free() / left) - overhead);
    }
    await assertLimit(grant(member.id, "last:".padEnd(free() - overhead + 1, "x")), /48 KiB/);
    await add(free() - overhead);
    assert.equal(free(), 0);
  });

  it("still validates, decides, lists, suspends and deletes with all of them reached", async () => {
    const grants = await owner.all(`/api/nno/grants?orgId=${orgId}&userId=${member.id}`);
    const roles = await owner.all(`/api/nno/roles?orgId=${orgId}`);
    const held = [...grants.map(({ permission }) => permission), ...roles.flatMap(({ permissions }) => permissions)]
      .filter((permission) => permission !== "*").sort();
    const { key } = await iam.createApiKey(member);
    const context = await ok(iam.operator.post("/api/nno/apikey/validate", { key }));
    assert.deepEqual([context.permissions.toSorted(), context.tenant.roles.length], [held, 20]);
    assert.equal((await ok(member.post("/api/nno/check", { permissions: held.slice(100, 200) }))).allowed, true);
    assert.equal((await ok(owner.get("/api/auth/organization/get-full-organization"))).members.length, 2);

    for (const status of ["suspended", "active"]) {
      await ok(iam.operator.post("/internal/platform-status", { platformId: organization.platformId, status }));
    }
    await ok(member.post("/api/auth/organization/leave", { organizationId: orgId }));
    await ok(owner.post("/api/auth/organization/delete", { organizationId: orgId }));
  });
});
