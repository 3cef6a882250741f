import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, HOUR, MINUTE } from "../../lib/support/time.ts";
import { Client, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { assertEnded, cliSessions, introspect, refreshed, revoke, WHOAMI } from "./flow.js";

function assertAbout(time, expected) {
  assert.ok(Math.abs(Date.parse(time) - expected) < MINUTE, `${time} is not near ${new Date(expected).toISOString()}`);
}

describe("a CLI login", () => {
  const iam = useIam();

  it("starts in the approver's active organization, and stays there when the browser moves on", async () => {
    const first = await iam.createOrganization();
    const second = await iam.createOrganization(first.owner);
    const activate = ({ id }) => ok(first.owner.post("/api/auth/organization/set-active", { organizationId: id }));
    await activate(first);
    const login = await iam.cliLogin(first.owner);
    await activate(second);
    const renewed = await refreshed(iam, login);
    const context = await ok(iam.operator.post("/api/validate-session", { token: renewed.token }));
    assert.deepEqual([context.tenant.id, context.session.kind, context.permissions], [first.id, "cli", ["*"]]);
    assert.equal((await ok(renewed.get(`/api/nno/session?orgId=${second.id}`))).tenant.id, second.id);
  });

  it("has no tenant and no permissions once its user is removed from the organization", async () => {
    const organization = await iam.createOrganization();
    const member = await iam.addMember(organization, ["owner"]);
    const login = await iam.cliLogin(member);
    assert.equal((await introspect(iam, login.token)).org_id, organization.id);
    await ok(iam.operator.delete(`/api/nno/organizations/${organization.id}/members/${member.id}`));
    for (const holder of [login, await refreshed(iam, login)]) {
      const { tenant, permissions } = await ok(holder.get("/api/nno/session"));
      assert.deepEqual([tenant, permissions], [null, []]);
      assert.equal((await introspect(iam, holder.token)).org_id, undefined);
    }
  });

  it("is listed among the user's sessions, with no token", async () => {
    const user = await iam.signInByMagicLink();
    const login = await iam.cliLogin(user);
    assert.equal((await ok(user.get("/api/auth/list-sessions"))).length, 1);
    clock.advance(DAY);
    const renewed = await refreshed(iam, login);
    const [{ id, createdAt, expiresAt, userAgent, ...rest }] = await cliSessions(renewed);
    assert.deepEqual(rest, { kind: "cli", current: true, ipAddress: "127.0.0.1" });
    assert.equal(userAgent, navigator.userAgent);
    assertAbout(createdAt, clock.now() - DAY);
    assertAbout(expiresAt, clock.now() + 30 * DAY);
    assert.deepEqual((await cliSessions(user)).map((session) => [session.id, session.current]), [[id, false]]);
  });

  it("works at our routes as its user, but not at Better Auth's or org-setup, nor as a cookie or a key", async () => {
    const { owner, id } = await iam.createOrganization();
    const login = await iam.cliLogin(owner);
    await ok(login.post("/api/nno/roles", { orgId: id, role: "ops", permissions: ["zones:*"] }));
    await refused(login.get("/api/nno/users"), 403);
    await refused(login.post("/api/nno/org-setup", { name: "A", slug: unique("a") }), 401);
    assert.ok([401, 403].includes((await login.post("/api/auth/api-key/create", {})).status));
    assert.equal((await login.get("/api/auth/get-session")).body?.user, undefined);
    const cookie = `${owner.cookie.split("=")[0]}=${login.token}`;
    for (const headers of [{ cookie }, { "x-api-key": login.token }]) {
      await refused(new Client(iam.url, headers).post(WHOAMI), 401);
    }
    await refused(iam.bearer(login.refreshToken).post(WHOAMI), 401);
    await refused(iam.operator.post("/api/validate-session", { token: login.refreshToken }), 401);
  });

  it("outlives the browser session that approved it", async () => {
    const user = await iam.signInByMagicLink();
    const login = await iam.cliLogin(user);
    await ok(user.post("/api/auth/sign-out"));
    await refused(user.post(WHOAMI), 401);
    await ok((await refreshed(iam, login)).post(WHOAMI));
  });

  it("cannot be ended by another user who knows its id", async () => {
    const user = await iam.signInByMagicLink();
    const login = await iam.cliLogin(user);
    const [{ id }] = await cliSessions(user);
    await refused((await iam.signInByMagicLink()).delete(`/api/sessions/${id}`), 404);
    await refreshed(iam, login);
  });
});

describe("a CLI login ends, on every instance,", () => {
  const iam = useIam();
  const peer = useIam(() => ({ peerOf: iam }));
  const setUser = (user, change) => ok(iam.operator.patch(`/api/nno/users/${user.id}`, change));
  const withPassword = () => iam.signUp();

  const endings = [
    ["its refresh token is revoked", ({ login }) => ok(revoke(iam, login.refreshToken))],
    ["its access token is revoked", ({ login }) => ok(revoke(iam, login.token))],
    ["an earlier refresh token of it is revoked", ({ earlier }) => ok(revoke(iam, earlier.refreshToken))],
    ["it deletes its own session", async ({ login }) => {
      await ok(login.delete(`/api/sessions/${(await cliSessions(login))[0].id}`), 204);
    }],
    ["the user revokes all sessions", ({ user }) => ok(user.post("/api/auth/revoke-sessions"))],
    ["the user revokes all other sessions", ({ user }) => ok(user.post("/api/auth/revoke-other-sessions"))],
    ["the user is disabled, even if enabled again", async ({ user }) => {
      await setUser(user, { disabled: true });
      await setUser(user, { disabled: false });
    }],
    ["the user is deleted, even if the address comes back", async ({ user }) => {
      await ok(iam.operator.delete(`/api/nno/users/${user.id}`));
      await iam.signInByMagicLink(user.email);
    }],
    ["the password is reset", async ({ user: { email } }) => {
      await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
      const token = iam.mail.linkTo(email).searchParams.get("token");
      await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: `new ${PASSWORD}` }));
    }],
    ["the password is changed with revokeOtherSessions", ({ user }) => {
      const change = { currentPassword: PASSWORD, newPassword: `new ${PASSWORD}`, revokeOtherSessions: true };
      return ok(user.post("/api/auth/change-password", change));
    }, withPassword],
    ["the owner of an unverified address claims it", ({ user }) => iam.signInByMagicLink(user.email), withPassword],
  ];

  for (const [what, end, newUser = () => iam.signInByMagicLink()] of endings) {
    it(`when ${what}`, async () => {
      const user = await newUser();
      const bystander = await iam.cliLogin(await iam.signInByMagicLink());
      const earlier = await iam.cliLogin(user);
      const login = await refreshed(peer, earlier);
      await ok(login.post(WHOAMI));
      await end({ user, login, earlier });
      await assertEnded(peer, login);
      await assertEnded(iam, earlier);
      await ok(bystander.post(WHOAMI));
    });
  }
});

describe("whoami", () => {
  const iam = useIam();

  it("names the user, platform and role, and when the access token expires", async () => {
    const organization = await iam.createOrganization();
    const admin = await iam.addMember(organization, ["admin"]);
    const { expiresAt, ...rest } = await ok((await iam.cliLogin(admin)).post(WHOAMI));
    assert.deepEqual(rest, { email: admin.email, platformId: organization.platformId, role: "admin" });
    assertAbout(expiresAt, clock.now() + HOUR);
  });

  it("gives empty strings for no platform and no expiry", async () => {
    const user = await iam.signInByMagicLink();
    const { key } = await iam.createApiKey(user);
    for (const caller of [iam.bearer(key), new Client(iam.url, { "x-api-key": key })]) {
      assert.deepEqual(await ok(caller.post(WHOAMI)), {
        email: user.email,
        platformId: "",
        role: "user",
        expiresAt: "",
      });
    }
  });

  it("shows a platform-admin as one by session and CLI login, but not by API key", async () => {
    const admin = await iam.platformAdmin();
    const callers = [admin, admin.browser, await iam.cliLogin(admin), await iam.createApiKey(admin)];
    const roles = await Promise.all(callers.map(async (caller) => (await ok(caller.post(WHOAMI))).role));
    assert.deepEqual(roles, ["platform-admin", "platform-admin", "platform-admin", "user"]);
  });

  it("refuses whoever is no user, in the service's own envelope", async () => {
    for (const caller of [iam.anonymous, iam.bearer("nno_at_unknown"), iam.bearer(`nno_at_${"a".repeat(5000)}`)]) {
      assert.ok((await refused(caller.post(WHOAMI), 401, "UNAUTHORIZED")).requestId);
    }
    for (const caller of [iam.operator, await iam.serviceToken()]) await refused(caller.post(WHOAMI), 403, "FORBIDDEN");
  });
});
