import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("the context at /api/nno/session", () => {
  const iam = useIam();
  const contextOf = (client, query = "") => ok(client.get(`/api/nno/session${query}`));
  const map = ({ id, owner }, role, permissions) => ok(owner.post("/api/nno/roles", { orgId: id, role, permissions }));

  it("tells who is calling, in which tenant, and with what permissions", async () => {
    const org = await iam.createOrganization();
    await map(org, "admin", ["zones:*", "billing:read", "billing:write"]);
    const user = await iam.addMember(org, ["admin"], await iam.signUp({ name: "Ann" }));
    const denial = { orgId: org.id, userId: user.id, permission: "billing:write", granted: false };
    await ok(org.owner.post("/api/nno/grants", denial));
    const { session } = await ok(user.get("/api/auth/get-session"));

    const expected = {
      userId: user.id,
      role: "admin",
      platformId: org.platformId,
      user: { id: user.id, email: user.email, name: "Ann", image: null, emailVerified: false, role: "user" },
      session: { id: session.id, kind: "browser", expiresAt: session.expiresAt, methods: ["password"] },
      tenant: { id: org.id, slug: org.slug, name: "Acme", orgType: "tenant", status: "active", roles: ["admin"] },
      permissions: ["billing:read", "zones:*"],
      denied: ["billing:write"],
    };
    assert.deepEqual(await contextOf(user), expected);
    assert.deepEqual(await contextOf(user.browser), expected);
  });

  it("has no tenant and no permissions for a user without an organization", async () => {
    const { role, platformId, tenant, permissions, denied } = await contextOf(await iam.signInByMagicLink());
    assert.deepEqual([role, platformId, tenant, permissions, denied], ["user", null, null, [], []]);
  });

  it("names the highest built-in role, else the first custom one", async () => {
    const org = await iam.createOrganization();
    for (const role of ["support", "billing"]) await map(org, role, []);
    const user = await iam.signInByMagicLink();
    for (
      const [roles, expected] of [
        [["member", "admin", "owner"], "owner"],
        [["support", "member", "admin"], "admin"],
        [["support", "member"], "member"],
        [["support", "billing"], "support"],
      ]
    ) {
      const { role, tenant } = await contextOf(await iam.addMember(org, roles, user));
      assert.deepEqual([role, tenant.roles], [expected, roles]);
    }
  });

  it("puts what is named and not denied in place of a wildcard that a denial cuts into", async () => {
    const org = await iam.createOrganization();
    await map(org, "support", ["billing:read", "billing:write", "zones:*"]);
    for (const [permission, granted] of [["billing:write", false], ["reports:read", true]]) {
      await ok(org.owner.post("/api/nno/grants", { orgId: org.id, userId: org.owner.id, permission, granted }));
    }
    assert.deepEqual((await contextOf(org.owner)).permissions, ["billing:read", "reports:read", "zones:*"]);
  });

  it("answers for another organization of the user's without switching to it", async () => {
    const first = await iam.createOrganization();
    const second = await iam.createOrganization();
    const user = await iam.addMember(second, ["member"], first.owner);
    const asked = await contextOf(user, `?orgId=${first.id}`);
    assert.deepEqual([asked.tenant.id, asked.role, asked.permissions], [first.id, "owner", ["*"]]);
    const active = await contextOf(user);
    assert.deepEqual([active.tenant.id, active.role, active.permissions], [second.id, "member", []]);
  });

  it("refuses an orgId that is not the user's, whether or not it exists", async () => {
    const [{ owner }, other] = [await iam.createOrganization(), await iam.createOrganization()];
    for (const orgId of [other.id, "unknown"]) await refused(owner.get(`/api/nno/session?orgId=${orgId}`), 403);
    for (const orgId of ["", "o".repeat(5000)]) await refused(owner.get(`/api/nno/session?orgId=${orgId}`), 400);
  });

  it("lets a platform-admin name any organization", async () => {
    const [org, admin] = [await iam.createOrganization(), await iam.platformAdmin()];
    const { role, tenant, permissions } = await contextOf(admin, `?orgId=${org.id}`);
    assert.deepEqual([role, tenant.id, tenant.roles, permissions], ["platform-admin", org.id, [], ["*"]]);
    await refused(admin.get("/api/nno/session?orgId=unknown"), 404);
  });

  it("starts a new session in the organization joined last that still exists", async () => {
    const [older, newer] = [await iam.createOrganization(), await iam.createOrganization()];
    const { email } = await iam.addMember(older, ["member"], await iam.addMember(newer));
    assert.equal((await contextOf(await iam.signInByMagicLink(email))).tenant.id, older.id);
    await ok(older.owner.post("/api/auth/organization/delete", { organizationId: older.id }));
    assert.equal((await contextOf(await iam.signInByMagicLink(email))).tenant.id, newer.id);
  });

  it("refuses an unsigned or wrongly signed cookie, and does not fall back from a bad header to a good one", async () => {
    const [ann, bob] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    for (
      const client of [
        iam.anonymous,
        iam.anonymous.with({ cookie: `better-auth.session_token=${ann.token}` }),
        iam.anonymous.with({ cookie: bob.cookie.replace(bob.token, ann.token) }),
        ann.browser.with({ authorization: "Bearer wrong" }),
      ]
    ) {
      await refused(client.get("/api/nno/session"), 401, "UNAUTHORIZED");
      assert.equal(await ok(client.get("/api/auth/get-session")), null);
    }
  });
});

describe("POST /api/validate-session", () => {
  const iam = useIam();

  it("gives a service the context of a token, a cookie's value or a CLI access token", async () => {
    const [{ owner }, gateway] = [await iam.createOrganization(), await iam.serviceToken()];
    const cli = await iam.cliLogin(owner);
    const cookieValue = owner.cookie.split("=")[1];
    for (
      const [token, holder, kind] of [
        [owner.token, owner, "browser"],
        [cookieValue, owner, "browser"],
        [decodeURIComponent(cookieValue), owner, "browser"],
        [cli.token, cli, "cli"],
      ]
    ) {
      const answer = await ok(gateway.post("/api/validate-session", { token }));
      assert.deepEqual(answer, { valid: true, ...await ok(holder.get("/api/nno/session")) });
      assert.equal(answer.session.kind, kind);
    }
  });

  it("answers 401 for whatever is no session", async () => {
    const user = await iam.signInByMagicLink();
    const [cli, { key }] = [await iam.cliLogin(user), await iam.createApiKey(user)];
    const { session } = await ok(user.get("/api/nno/session"));
    for (
      const token of ["x", session.id, `${user.token}.${"A".repeat(43)}=`, cli.refreshToken, key, iam.env.AUTH_API_KEY]
    ) {
      const { message } = await refused(iam.operator.post("/api/validate-session", { token }), 401, "UNAUTHORIZED");
      assert.match(message, /^token: /);
    }
    for (const token of [undefined, "", 5, "t".repeat(5000)]) {
      await refused(iam.operator.post("/api/validate-session", { token }), 400, "VALIDATION_ERROR");
    }
  });

  it("takes an orgId of the token's user only, whoever asks", async () => {
    const first = await iam.createOrganization();
    await iam.createOrganization(first.owner);
    const foreign = await iam.createOrganization();
    const validate = (orgId) => iam.operator.post("/api/validate-session", { token: first.owner.token, orgId });
    assert.equal((await ok(validate(first.id))).tenant.id, first.id);
    await refused(validate(foreign.id), 403, "FORBIDDEN");
  });
});
