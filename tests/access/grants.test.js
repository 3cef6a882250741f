import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { SECOND, unixSeconds } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";

describe("grants and denials", () => {
  const iam = useIam();
  const reasonFor = async (user, permission) =>
    (await ok(user.post("/api/nno/check", { permissions: [permission] }))).results[0].reason;

  async function scene() {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    const defaults = { orgId: org.id, userId: user.id, permission: "zones:read", granted: true };
    return {
      org,
      user,
      grant: (body, by = org.owner) => by.post("/api/nno/grants", { ...defaults, ...body }),
      list: (query = "") => org.owner.all(`/api/nno/grants?orgId=${org.id}${query}`),
    };
  }

  it("makes, lists and deletes a grant, with times in Unix seconds", async () => {
    const { org, user, grant, list } = await scene();
    const earliest = unixSeconds(clock.now());
    const made = await ok(grant({ permission: " Zones:Read" }), 201);
    const { id, createdAt, ...rest } = made;
    assert.ok(createdAt >= earliest && createdAt <= unixSeconds(clock.now()));
    assert.deepEqual(rest, {
      userId: user.id,
      orgId: org.id,
      permission: "zones:read",
      granted: true,
      grantedBy: org.owner.id,
      expiresAt: null,
    });
    assert.deepEqual(await list(), [made]);

    await ok(org.owner.delete(`/api/nno/grants/${id}`), 204);
    assert.equal(await reasonFor(user, "zones:read"), "no-match");
    await refused(org.owner.delete(`/api/nno/grants/${id}`), 404, "NOT_FOUND");
  });

  it("keeps grantedBy as sent only from the operator key", async () => {
    const { org, grant } = await scene();
    const admin = await iam.platformAdmin();
    for (const [by, expected] of [[iam.operator, "billing-job"], [org.owner, org.owner.id], [admin, admin.id]]) {
      assert.equal((await ok(grant({ grantedBy: "billing-job" }, by))).grantedBy, expected);
    }
  });

  it("replaces the one for the same user and permission", async () => {
    const { org, user, grant, list } = await scene();
    const replaced = await ok(grant());
    const denial = await ok(grant({ permission: "ZONES:READ", granted: false }));
    assert.deepEqual(await list(), [denial]);
    await refused(org.owner.delete(`/api/nno/grants/${replaced.id}`), 404);
    assert.equal(await reasonFor(user, "zones:read"), "denied");
  });

  it("ends a grant and a denial at their deadline", async () => {
    const { org, user, grant, list } = await scene();
    const expiresAt = unixSeconds(clock.now()) + 600;
    const { id } = await ok(grant({ expiresAt }));
    await ok(grant({ userId: org.owner.id, granted: false, expiresAt }));
    const reasons = async () => [await reasonFor(user, "zones:read"), await reasonFor(org.owner, "zones:read")];
    assert.deepEqual(await reasons(), ["grant", "denied"]);

    clock.advance(600 * SECOND);
    assert.deepEqual(await reasons(), ["no-match", "role"]);
    const { permissions, denied } = await ok(org.owner.get("/api/nno/session"));
    assert.deepEqual([permissions, denied, await list()], [["*"], [], []]);
    await refused(org.owner.delete(`/api/nno/grants/${id}`), 404);
  });

  it("names a bad field, and changes nothing", async () => {
    const { grant, list } = await scene();
    for (
      const body of [
        { expiresAt: unixSeconds(clock.now()) - 1 },
        { expiresAt: clock.now() + 60_000 },
        { expiresAt: "2099-01-01T00:00:00Z" },
        { granted: "false" },
        { granted: undefined },
        { permission: "zones*" },
        { userId: "u".repeat(5000) },
      ]
    ) {
      const { details } = await refused(grant(body), 400, "VALIDATION_ERROR");
      assert.equal(details.issues[0].field, Object.keys(body)[0]);
    }
    assert.deepEqual(await list(), []);
  });

  it("answers 404 for an unknown user and for one who is no member", async () => {
    const { grant } = await scene();
    const { owner: outsider } = await iam.createOrganization();
    for (const userId of ["unknown", outsider.id]) await refused(grant({ userId }), 404, "NOT_FOUND");
  });

  it("lets admins read, owners change, and others do neither", async () => {
    const { org, user, grant, list } = await scene();
    const denial = await ok(grant({ granted: false }));
    const [admin, other] = [await iam.addMember(org, ["admin"]), await iam.createOrganization()];
    assert.deepEqual(await admin.all(`/api/nno/grants?orgId=${org.id}`), [denial]);
    assert.deepEqual(await other.owner.all(`/api/nno/grants?orgId=${other.id}&userId=${user.id}`), []);
    for (const caller of [user, other.owner]) await refused(caller.get(`/api/nno/grants?orgId=${org.id}`), 403);
    for (const caller of [admin, user, other.owner]) {
      await refused(grant({}, caller), 403);
      await refused(caller.delete(`/api/nno/grants/${denial.id}`), 403);
    }
    assert.deepEqual(await list(), [denial]);
  });

  it("holds in one organization only", async () => {
    const { user, grant } = await scene();
    await ok(grant());
    await iam.addMember(await iam.createOrganization(), ["member"], user);
    assert.equal(await reasonFor(user, "zones:read"), "no-match");
  });

  it("keeps them through a change of roles, and ends them on leaving, by any route", async () => {
    const { org, user, grant, list } = await scene();
    for (
      const leave of [
        () => user.post("/api/auth/organization/leave", { organizationId: org.id }),
        () => org.owner.post("/api/auth/organization/remove-member", { memberIdOrEmail: user.email }),
        () => org.owner.delete(`/api/nno/organizations/${org.id}/members/${user.id}`),
      ]
    ) {
      await ok(grant());
      await ok(grant({ permission: "zones:write", granted: false }));
      const { id: memberId } = await ok(user.get("/api/auth/organization/get-active-member"));
      await ok(org.owner.post("/api/auth/organization/update-member-role", { memberId, role: "admin" }));
      await iam.addMember(org, ["member"], user);
      assert.equal((await list()).length, 2);

      await ok(leave());
      await iam.addMember(org, ["member"], user);
      assert.deepEqual(await list(), []);
    }
  });

  it("keeps each of 20 made at once, and one of 20 for the same permission", async () => {
    const { grant, list } = await scene();
    assert.deepEqual(statusCounts(await atOnce((i) => grant({ granted: i % 2 === 0 }))), { 201: 20 });
    assert.equal((await list()).length, 1);
    assert.deepEqual(statusCounts(await atOnce((i) => grant({ permission: `p:${i}` }))), { 201: 20 });
    assert.equal((await list()).length, 21);
  });

  it("holds 200 for a member, and pages over members giving each once", async () => {
    const { org, user, grant, list } = await scene();
    const ids = [];
    for (let i = 0; i < 200; i++) ids.push((await ok(grant({ permission: `p:${i}` }))).id);
    assert.match((await refused(grant(), 409, "LIMIT_EXCEEDED")).message, /200 grants/);
    for (let i = 0; i < 3; i++) ids.push((await ok(grant({ userId: (await iam.addMember(org)).id }))).id);

    assert.deepEqual((await list("&limit=9")).map(({ id }) => id).sort(), ids.sort());
    assert.equal((await list(`&userId=${user.id}&limit=100`)).length, 200);
  });
});
