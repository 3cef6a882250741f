import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { hashToken } from "../../kv/keyring.ts";
import { organizations } from "../../lib/organizations/resources/organizations.ts";
import { sessions } from "../../lib/users/resources/sessions.ts";
import { organizationPath, shows, Tab } from "../console/support.js";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { openSteppedPort } from "../support/stepped_port.js";
import { browserAfter, enableTotp } from "../support/totp.js";

const AUTH = "/api/auth/organization";
const policyOf = ({ id }) => `/api/nno/organizations/${id}/policy`;
const membersOf = ({ id }) => `/api/nno/organizations/${id}/members`;
const contextOf = (user) => ok(user.get("/api/nno/session"));
const methodsOf = async (user) => (await contextOf(user)).session.methods;
const reasonFor = async (user, body) =>
  (await ok(user.post("/api/nno/check", { permissions: ["a:b"], ...body }))).results[0].reason;

async function lacks(pending, reason = "mfa-required") {
  assert.equal((await refused(pending, 403, "FORBIDDEN")).details.reason, reason);
}

async function addPasskey(iam, user) {
  await ok(new Authenticator(iam).register(user));
  return user;
}

/** For what no route can bring about: a session of format 1, or single sign-on. */
function rewrite(iam, table, key, fields) {
  return iam.instance.store.transact(async (tx) => tx.put(table, { ...await tx.get(table, key), ...fields }));
}

describe("a session's methods", () => {
  const iam = useIam();

  it("name each way of signing in, and both steps of two", async () => {
    const signedUp = await iam.signUp({ verified: true });
    const { email } = signedUp;
    assert.deepEqual(await methodsOf(signedUp), ["password"]);
    assert.deepEqual(await methodsOf(await iam.signInByMagicLink(email)), ["link"]);
    assert.deepEqual(await methodsOf(await iam.createApiKey(signedUp)), []);

    const user = await enableTotp(iam, await iam.signIn(email), PASSWORD);
    assert.deepEqual(await methodsOf(user), ["password", "totp"]);
    const finish = async (first, method, code) =>
      methodsOf(
        iam.sessionFrom(await browserAfter(iam, first).post(`/api/auth/two-factor/verify-${method}`, { code })),
      );
    const byPassword = await iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD });
    assert.deepEqual(await finish(byPassword, "totp", user.app.code()), ["password", "totp"]);
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    const token = iam.mail.linkTo(email).searchParams.get("token");
    const byLink = await iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);
    assert.deepEqual(await finish(byLink, "backup-code", user.backupCodes[0]), ["link", "backup-code"]);

    // A code sent with a session is not counted as a guess against the account, so it must gain nothing.
    await ok(signedUp.post("/api/auth/two-factor/verify-totp", { code: user.app.code() }));
    assert.deepEqual(await methodsOf(signedUp), ["password"]);
  });

  it("gain a passkey that is added, and pass to a CLI login and to a replacement, but not to a new sign-in", async () => {
    const user = await iam.signUp();
    await refused(new Authenticator(iam).register(user, { verified: false }), 400);
    assert.deepEqual(await methodsOf(user), ["password"]);
    const device = new Authenticator(iam);
    await ok(device.register(user));
    assert.deepEqual(await methodsOf(browserAfter(iam, await device.signIn())), ["passkey"]);

    const { access_token } = await ok(iam.refresh((await iam.cliLogin(user)).refreshToken));
    assert.deepEqual(await methodsOf(iam.bearer(access_token)), ["password", "passkey"]);
    const again = await user.browser.post("/api/auth/sign-in/email", { email: user.email, password: PASSWORD });
    assert.deepEqual(await methodsOf(iam.sessionFrom(again)), ["password"]);
    const change = { currentPassword: PASSWORD, newPassword: `new ${PASSWORD}`, revokeOtherSessions: true };
    const replaced = iam.sessionFrom(await user.post("/api/auth/change-password", change));
    assert.deepEqual(await methodsOf(replaced), ["password", "passkey"]);
  });
});

describe("an organization's policy", () => {
  const iam = useIam();

  /** `short` is an owner who signed in by link alone, and has a key from before the policy. */
  async function strictOrganization() {
    const org = await iam.createOrganization();
    const short = await iam.addMember(org, ["owner"]);
    const key = await iam.createApiKey(short, { metadata: { scopes: ["a:*"] } });
    await ok((await addPasskey(iam, org.owner)).patch(policyOf(org), { requireMfa: true }));
    return { org, short, key };
  }

  it("is turned on only by an owner who meets it, or an operator, and is audited", async () => {
    const org = await iam.createOrganization();
    const patch = (by, body) => by.patch(policyOf(org), body);
    await lacks(patch(org.owner, { requireMfa: true }));
    await refused(patch(org.owner, { requireMFA: true }), 400);
    assert.match((await refused(patch(iam.operator, { requireSso: true }), 409)).message, /no single sign-on/);
    assert.deepEqual(await ok(org.owner.get(policyOf(org))), { requireMfa: false, requireSso: false });

    await ok(patch(await iam.platformAdmin(), { requireMfa: true }));
    assert.deepEqual(await ok(patch(iam.operator, {})), { requireMfa: true, requireSso: false });
    await lacks(patch(org.owner, { requireMfa: false }));
    await ok(patch(await enableTotp(iam, org.owner), { requireMfa: false }));
    const events = await iam.operator.all(`/api/audit/events?orgId=${org.id}&type=policy.updated`);
    assert.deepEqual(events.map(({ details }) => details.requireMfa), [false, true]);
  });

  it("leaves a session that falls short no permissions, until it has a second factor", async () => {
    const { org, short, key } = await strictOrganization();
    const [gateway, cli] = [await iam.serviceToken(), await iam.cliLogin(short)];
    for (const caller of [short, cli]) {
      const { role, tenant, permissions, unmetPolicy } = await contextOf(caller);
      assert.deepEqual([role, tenant.roles, permissions, unmetPolicy], ["user", [], [], "mfa-required"]);
      assert.equal(await reasonFor(caller), "mfa-required");
      await lacks(gateway.post("/api/validate-session", { token: caller.token }));
    }
    const isActive = async ({ token }) => (await ok(gateway.post("/oauth/introspect", { token }))).active;
    assert.equal(await isActive(cli), false);
    assert.equal(await reasonFor(key), "role");
    assert.equal(await reasonFor(gateway, { orgId: org.id, userId: short.id }), "role");
    assert.equal(await reasonFor(await iam.signInByMagicLink(), { orgId: org.id }), "not-a-member");

    await iam.createOrganization(short);
    assert.deepEqual([await reasonFor(short), await reasonFor(short, { orgId: org.id })], ["role", "mfa-required"]);
    await ok(short.post(`${AUTH}/set-active`, { organizationId: org.id }));
    const strong = await enableTotp(iam, short);
    const strongCli = await iam.cliLogin(strong);
    assert.deepEqual([await reasonFor(strong), await isActive(strongCli), await isActive(cli)], ["role", true, false]);
    await ok(strong.post("/api/auth/two-factor/disable", {}));
    assert.equal(await reasonFor(strongCli), "mfa-required");
  });

  it("leaves it no rank, at our routes and at Better Auth's", async () => {
    const { org, short } = await strictOrganization();
    const reads = [membersOf(org), policyOf(org), `/api/nno/organizations/${org.slug}`];
    for (const path of [...reads, `/api/nno/roles?orgId=${org.id}`, `/api/audit/events?orgId=${org.id}`]) {
      await ok(org.owner.get(path));
      await lacks(short.get(path));
    }
    await lacks(short.delete(`${membersOf(org)}/${org.owner.id}`));
    await lacks(short.post("/api/nno/check", { permissions: ["a:b"], userId: org.owner.id }));
    for (const name of ["list-members", "get-full-organization", "list-invitations", "get-active-member-role"]) {
      await ok(org.owner.get(`${AUTH}/${name}`));
      assert.match((await refused(short.get(`${AUTH}/${name}`), 403)).message, /second factor/);
    }
    await refused(short.post(`${AUTH}/has-permission`, { permissions: { member: ["delete"] } }), 403);
    await refused(short.post(`${AUTH}/delete`, { organizationId: org.id }), 403);
  });

  it("lets it make no key there, nor get more out of one", async () => {
    const { org, short, key } = await strictOrganization();
    const update = ({ id }, body) => short.post("/api/auth/api-key/update", { keyId: id, ...body });
    await refused(short.post("/api/auth/api-key/create", {}), 403);
    await refused(update(key, { metadata: { scopes: ["*"] } }), 403);
    await refused(update(key, { expiresIn: 86_400 }), 403);
    await ok(update(key, { name: "Old", enabled: false }));
    await refused(update(key, { enabled: true }), 403);
    await iam.createOrganization(short);
    await refused(update(await iam.createApiKey(short), { metadata: { orgId: org.id } }), 403);
    await iam.createApiKey(org.owner);
  });

  it("is not met by a session of format 1, which recorded nothing", async () => {
    const { org: { owner } } = await strictOrganization();
    await rewrite(iam, sessions, hashToken(owner.token), { signIn: undefined });
    assert.deepEqual([await methodsOf(owner), await reasonFor(owner)], [[], "mfa-required"]);
    assert.equal(await reasonFor(await iam.cliLogin(owner)), "mfa-required");
  });

  it("is met by the organization's own single sign-on, which only an owner's second factor can stand in for", async () => {
    const { org, short } = await strictOrganization();
    const member = await addPasskey(iam, await iam.addMember(org));
    const bySso = (orgId) =>
      rewrite(iam, sessions, hashToken(short.token), {
        signIn: { methods: ["sso"], sso: { orgId, connectionId: "c" } },
      });
    const reasons = () => Promise.all([org.owner, member, short].map((user) => reasonFor(user)));
    await bySso("another");
    assert.deepEqual(await reasons(), ["role", "no-match", "mfa-required"]);
    await rewrite(iam, organizations, org.id, { policy: { requireMfa: true, requireSso: true } });
    assert.deepEqual(await reasons(), ["role", "sso-required", "sso-required"]);
    await bySso(org.id);
    assert.deepEqual(await reasons(), ["role", "sso-required", "role"]);
    await shows(new Tab(iam, member).open("/console"), "its own identity provider");
  });

  it("binds a platform-admin's permissions there, but not their work as an operator", async () => {
    const [{ org }, admin] = [await strictOrganization(), await iam.platformAdmin()];
    assert.equal(await reasonFor(admin, { orgId: org.id }), "mfa-required");
    await ok(admin.get(membersOf(org)));
  });

  it("is explained by the pages, which lead to the missing step", async () => {
    const { org, short } = await strictOrganization();
    const explore = () =>
      new Tab(iam, org.owner).open(organizationPath(org, `/explorer?permission=a:b&email=${short.email}`));
    await shows(explore(), "requires a second factor or a passkey, and their newest session was made without it");
    const members = organizationPath(org, "/members");
    const step = await shows(new Tab(iam, short).open(members), "Set one up, and you will be taken back");
    assert.ok(!step.html.includes(org.owner.email));
    await shows(new Tab(iam, short).post(organizationPath(org, "/settings"), { intent: "policy" }), "Set one up");
    const outsider = await new Tab(iam, await iam.signInByMagicLink()).open(step.at);
    assert.deepEqual([outsider.at, outsider.status], [members, 403]);

    const strong = await enableTotp(iam, await iam.signInByMagicLink(short.email));
    await shows(new Tab(iam, short).open(members), "Sign in again with your code");
    assert.equal((await new Tab(iam, strong).open(step.at)).at, members);
  });
});

describe("the operator organization's policy", () => {
  it("binds platform-admins as operators, members or not, at no further round trip", async () => {
    await using kv = await openSteppedPort();
    await using iam = await startIam({ kv });
    const [admin, tenant] = [await iam.platformAdmin(), await iam.createOrganization()];
    const promoted = await iam.addMember(tenant);
    await ok(admin.get("/api/nno/users"));
    const { orgId: id } = await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    await lacks(admin.patch(policyOf({ id }), { requireMfa: true }));
    await ok(iam.operator.patch(policyOf({ id }), { requireMfa: true }));
    await ok(iam.operator.patch(`/api/nno/users/${promoted.id}`, { role: "platform-admin" }));

    await lacks(promoted.get("/api/nno/users"));
    assert.deepEqual([(await contextOf(promoted)).role, await reasonFor(promoted)], ["member", "no-match"]);
    for (const path of ["/api/nno/users", membersOf(tenant), `/api/nno/session?orgId=${tenant.id}`]) {
      await lacks(admin.get(path));
    }
    await lacks((await iam.cliLogin(admin)).get("/api/nno/users"));
    assert.equal(await reasonFor(admin, { orgId: tenant.id }), "mfa-required");
    const { role, permissions } = await contextOf(admin);
    assert.deepEqual([role, permissions], ["user", []]);
    await shows(new Tab(iam, admin).open("/console/operator/users"), "NNO requires a second factor");

    await ok((await addPasskey(iam, admin)).get("/api/nno/users"));
    await using peer = await startIam({ peerOf: iam });
    await iam.sweep();
    for (const expected of [2, 1, 1]) {
      const [, trips] = await kv.tripsOf(() => contextOf(admin.at(peer)), peer);
      assert.equal(trips.length, expected);
    }

    await using busy = await startIam({ peerOf: iam });
    Object.defineProperty(busy.instance.store, "isBusy", { value: true });
    for (let i = 0; i < 4; i++) await lacks(promoted.at(busy).get("/api/nno/users"));
  });
});
