import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("POST /api/nno/check", () => {
  const iam = useIam();
  const check = (client, body) => client.post("/api/nno/check", { permissions: ["billing:read"], ...body });

  async function decision(client, body) {
    const { allowed, results: [{ permission: _, ...result }] } = await ok(check(client, body));
    assert.equal(allowed, result.allowed);
    return result;
  }

  /** A member to whom the role `billing` gives `billing:*`. */
  async function scene() {
    const org = await iam.createOrganization();
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:*"] }));
    const user = await iam.addMember(org, ["billing"]);
    const about = { orgId: org.id, userId: user.id };
    return {
      org,
      user,
      about,
      grant: (permission, granted) => ok(org.owner.post("/api/nno/grants", { ...about, permission, granted })),
      setUser: (body) => ok(iam.operator.patch(`/api/nno/users/${user.id}`, body)),
      suspend: () =>
        ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" })),
    };
  }

  it("refuses a disabled user, before it looks at a suspension", async () => {
    const { about, setUser, suspend } = await scene();
    await setUser({ role: "platform-admin", disabled: true });
    await suspend();
    assert.deepEqual(await decision(iam.operator, about), { allowed: false, reason: "user-disabled" });
  });

  it("refuses all in a suspended platform, before it looks at scopes or a platform-admin", async () => {
    const { user, setUser, suspend } = await scene();
    const key = await iam.createApiKey(user, { metadata: { scopes: ["zones:*"] } });
    await setUser({ role: "platform-admin" });
    await suspend();
    for (const client of [user, key]) assert.deepEqual(await decision(client), { allowed: false, reason: "suspended" });
  });

  it("refuses a key what its scopes or organization do not cover, before it looks at a denial", async () => {
    const { user, grant } = await scene();
    const key = await iam.createApiKey(user, { metadata: { scopes: ["billing:write"] } });
    await grant("billing:read", false);
    const permissions = ["billing:write"];
    assert.deepEqual(await decision(key), { allowed: false, reason: "out-of-scope" });
    assert.equal((await decision(key, { permissions })).allowed, true);
    const { id: orgId } = await iam.createOrganization(user);
    assert.deepEqual(await decision(key, { permissions, orgId }), { allowed: false, reason: "out-of-scope" });
  });

  it("lets a denial beat a role, a narrower grant and a platform-admin", async () => {
    const { user, grant, setUser } = await scene();
    await grant("billing:read", true);
    const denial = await grant("billing:*", false);
    await setUser({ role: "platform-admin" });
    assert.deepEqual(await decision(user), { allowed: false, reason: "denied", source: denial.id });
  });

  it("allows a platform-admin anything anywhere, but not through an API key", async () => {
    const { user, setUser } = await scene();
    await setUser({ role: "platform-admin" });
    const { id: orgId } = await iam.createOrganization();
    for (const body of [{}, { orgId }]) {
      assert.deepEqual(await decision(user, body), { allowed: true, reason: "platform-admin" });
    }
    const key = await iam.createApiKey(user);
    for (const body of [{}, { userId: user.id }]) {
      assert.deepEqual(await decision(key, { permissions: ["zones:read"], ...body }), {
        allowed: false,
        reason: "no-match",
      });
    }
  });

  it("refuses someone who is no member, whether or not the organization exists", async () => {
    const [{ org }, { owner: outsider }] = [await scene(), await iam.createOrganization()];
    const notAMember = { allowed: false, reason: "not-a-member" };
    for (const orgId of [org.id, "unknown"]) assert.deepEqual(await decision(outsider, { orgId }), notAMember);
    assert.deepEqual(await decision(await iam.signInByMagicLink()), notAMember);
  });

  it("allows by a role, names a grant before it, and else finds no match", async () => {
    const { user, grant } = await scene();
    assert.deepEqual(await decision(user), { allowed: true, reason: "role", source: "billing" });
    const { id } = await grant("billing:read", true);
    assert.deepEqual(await decision(user), { allowed: true, reason: "grant", source: id });
    assert.deepEqual(await decision(user, { permissions: ["zones:read"] }), { allowed: false, reason: "no-match" });
  });

  it("answers each permission in order, trimmed and lower-cased, and allows only if all are", async () => {
    const { user } = await scene();
    const { allowed, results } = await ok(
      check(user, { permissions: [" Billing:Read ", "billing:a:b", "billing", "billings:read"] }),
    );
    assert.equal(allowed, false);
    assert.deepEqual(results.map(({ permission, allowed }) => [permission, allowed]), [
      ["billing:read", true],
      ["billing:a:b", true],
      ["billing", false],
      ["billings:read", false],
    ]);
  });

  it("takes 1 to 100 permissions without wildcards", async () => {
    const { owner } = await iam.createOrganization();
    const many = (count) => Array.from({ length: count }, (_, i) => `p:${i}`);
    assert.equal((await ok(check(owner, { permissions: [...many(99), "p".repeat(128)] }))).allowed, true);
    for (
      const permissions of [[], many(101), ["*"], ["billing:*"], ["a b"], [" "], ["p".repeat(129)], "a", undefined]
    ) {
      assert.match((await refused(check(owner, { permissions }), 400, "VALIDATION_ERROR")).message, /^permissions/);
    }
  });

  it("answers about another user to an admin of that organization or a service, and to nobody else", async () => {
    const { org, about } = await scene();
    const admin = await iam.addMember(org, ["admin"]);
    for (const asker of [admin, org.owner, await iam.serviceToken(), iam.operator, await iam.platformAdmin()]) {
      assert.deepEqual(await decision(asker, about), { allowed: true, reason: "role", source: "billing" });
    }
    const { owner: outsider } = await iam.createOrganization();
    for (const asker of [await iam.addMember(org), outsider, await iam.createApiKey(org.owner)]) {
      for (const userId of [about.userId, "unknown"]) {
        await refused(check(asker, { ...about, userId }), 403, "FORBIDDEN");
      }
    }
  });

  it("needs a known userId from a service", async () => {
    const { id: orgId } = await iam.createOrganization();
    assert.match((await refused(check(iam.operator, { orgId }), 400)).message, /^userId: /);
    await refused(check(iam.operator, { orgId, userId: "unknown" }), 404, "NOT_FOUND");
  });
});
