import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { shows, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { refusedSignIn, samlOrganization, sessionIn, signedIn } from "../support/sso.js";
import { enableTotp } from "../support/totp.js";

const contextOf = (caller) => ok(caller.get("/api/nno/session"));

describe("whom a connection lets in", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on" } });
  const enter = (org, options) => signedIn(iam, org.signIn(options));
  const barred = (org, options, code) => refusedSignIn(iam, org.signIn(options), code, org.id);
  const pathOf = (org) => `${org.api}/sso-connections/${org.connection.id}`;

  it("is found from the address on the sign-in page, and ends where the visitor was going", async () => {
    const org = await samlOrganization(iam);
    const email = org.address();
    await shows(new Tab(iam).open("/sign-in"), "Continue with single sign-on");
    const from = (next, email) => (tab) =>
      tab.post(`/sign-in?next=${next}`, { intent: "password", instead: "sso", email });
    assert.equal(
      (await org.signIn({ email, start: from("/console/account", email.toUpperCase()) })).at,
      "/console/account",
    );
    assert.match((await org.signIn({ email, start: from("https://evil.test/", email) })).at, /^\/console/);
    await shows(from("/", "ann@elsewhere.test")(new Tab(iam)), "has no single sign-on", 404);
    await shows(new Tab(iam).open("/sso/start?org=nobody"), "has no single sign-on", 404);
  });

  it("is nobody outside its verified domains, and learns nothing of them", async () => {
    const [org, rival] = [await samlOrganization(iam), await samlOrganization(iam)];
    const victim = await enter(rival, { email: rival.address(), subject: "1" });
    await ok(org.owner.post(`${org.api}/domains`, { domain: rival.domain }));
    await iam.addMember(org, ["member"], victim);

    const seen = [];
    for (const email of [victim.email, rival.address()]) {
      const { page, event } = await barred(org, { email, subject: "1" }, "outside_domains");
      seen.push([page.text.split("Request")[0], event.details, event.actor]);
    }
    assert.deepEqual(seen[0], seen[1]);
    await barred(org, { email: `ann@sub.${org.domain}` }, "outside_domains");
    assert.notEqual((await enter(org, { email: org.address(), subject: "1" })).id, victim.id);
    await refused(org.owner.get(`${org.api}/sso-connections/${rival.connection.id}`), 404);
    await refused(org.owner.delete(`${org.api}/sso-connections/${rival.connection.id}`), 404);
    await contextOf(victim);
  });

  it("is no longer someone whose domain was removed, who became a platform-admin, or who is disabled", async () => {
    const org = await samlOrganization(iam);
    const email = org.address();
    const user = `/api/nno/users/${(await enter(org, { email })).id}`;
    await ok(iam.operator.patch(user, { role: "platform-admin" }));
    await barred(org, { email }, "outside_domains");
    await ok(iam.operator.patch(user, { role: "user", disabled: true }));
    await barred(org, { email }, "account_disabled");
    await ok(iam.operator.patch(user, { disabled: false }));
    await ok(org.owner.delete(`${org.api}/domains/${org.domain}`));
    await barred(org, { email }, "outside_domains");
  });

  it("is a platform-admin through the operator organization's connection", async () => {
    await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    const { id } = await ok(iam.operator.get("/api/nno/organizations/nno"));
    const org = await samlOrganization(iam, { org: { id, slug: "nno", owner: iam.operator } });
    const email = org.address();
    await ok(
      iam.operator.patch(`/api/nno/users/${(await iam.signInByMagicLink(email)).id}`, { role: "platform-admin" }),
    );
    await ok((await enter(org, { email })).get("/api/nno/users"));
  });

  it("goes by the subject: a new address moves nobody, and a second subject takes nobody over", async () => {
    const org = await samlOrganization(iam);
    const [ann, bob] = [
      await enter(org, { email: org.address(), subject: "a" }),
      await enter(org, { email: org.address(), subject: "b" }),
    ];
    for (const email of [bob.email, "ann@elsewhere.test", undefined]) {
      const again = await enter(org, { email, subject: "a" });
      assert.deepEqual([again.id, again.email], [ann.id, ann.email]);
    }
    await barred(org, { email: ann.email, subject: "c" }, "other_identity");

    await ok(org.owner.delete(`${org.api}/members/${ann.id}`));
    await ok(org.owner.post(`${org.api}/invitations`, { email: ann.email }));
    assert.equal((await enter(org, { email: ann.email, subject: "c" })).id, ann.id);
    await barred(org, { email: ann.email, subject: "a" }, "other_identity");
  });

  it("takes an unverified account from whoever made it, with an owner's invitation pending", async () => {
    const org = await samlOrganization(iam);
    const squatter = await iam.signUp({ email: org.address() });
    const key = await iam.createApiKey(squatter);
    const { id } = await ok(org.owner.post(`${org.api}/invitations`, { email: squatter.email, role: "owner" }));
    const start = async (tab) =>
      tab.open((await tab.open(`/accept-invitation?id=${id}`)).link("Continue with single sign-on"));
    const page = await org.signIn({ email: squatter.email, start });
    assert.match(page.at, /^\/console/);
    const { userId, tenant } = await contextOf(await sessionIn(iam, page.tab));
    assert.deepEqual([userId, tenant.id, tenant.roles], [squatter.id, org.id, ["owner"]]);
    for (const earlier of [squatter, key]) await refused(earlier.get("/api/nno/session"), 401);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: squatter.email, password: PASSWORD }), 401);
    assert.equal((await org.owner.all(`/api/audit/events?orgId=${org.id}&type=invitation.accepted`)).length, 1);
  });

  it("is not someone whom an owner removed, under any address or account, though one who left", async () => {
    const org = await samlOrganization(iam);
    const [removed, left] = [
      await enter(org, { email: org.address(), subject: "r" }),
      await enter(org, { email: org.address() }),
    ];
    await ok(org.owner.delete(`${org.api}/members/${removed.id}`));
    await barred(org, { email: org.address(), subject: "r" }, "excluded");
    await ok(iam.operator.delete(`/api/nno/users/${removed.id}`));
    await barred(org, { email: removed.email, subject: "new" }, "excluded");
    await ok(left.post("/api/auth/organization/leave", { organizationId: org.id }));
    assert.equal((await contextOf(await enter(org, { email: left.email }))).tenant.id, org.id);
  });

  it("still asks for the user's own second factor, and starts in its organization", async () => {
    const org = await samlOrganization(iam);
    const user = await iam.addMember(org, ["member"], await iam.signInByMagicLink(org.address()));
    await iam.createOrganization(user);
    const { backupCodes } = await enableTotp(iam, user);
    const [first, late] = [await org.signIn({ email: user.email }), await org.signIn({ email: user.email })];
    assert.equal(first.heading, "One more step");
    assert.doesNotMatch(first.tab.cookie, /session_token/);
    await first.tab.post(first.at, { intent: "backup-code", code: backupCodes[0] });
    const { session, tenant } = await contextOf(await sessionIn(iam, first.tab));
    assert.deepEqual([session.methods, tenant.id], [["sso", "backup-code"], org.id]);

    await ok(org.owner.delete(pathOf(org)));
    await shows(late.tab.post(late.at, { intent: "backup-code", code: backupCodes[1] }), "no longer exists", 403);
  });

  it("logs a CLI in, and ends what it made when it is deleted", async () => {
    const org = await samlOrganization(iam);
    const email = org.address();
    const { device_code, user_code } = await ok(iam.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }));
    const start = async (tab) =>
      tab.post((await tab.open(`/activate?user_code=${user_code}`)).at, { instead: "sso", email });
    const page = await org.signIn({ email, start });
    await page.tab.post(page.at, { intent: "approve", grantee: page.valueOf("grantee") });
    const grant = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code, client_id: "nno-cli" };
    const tokens = await ok(iam.anonymous.post("/oauth/token", grant));
    const [session, cli, byLink] = [
      await sessionIn(iam, page.tab),
      iam.bearer(tokens.access_token),
      await iam.signInByMagicLink(email),
    ];
    assert.deepEqual((await contextOf(cli)).session.methods, ["sso"]);
    const more = await Promise.all(Array.from({ length: 10 }, () => iam.cliLogin(session)));

    await ok(org.owner.delete(pathOf(org)));
    for (const ended of [session, cli, ...more]) await refused(ended.get("/api/nno/session"), 401);
    await refused(iam.refresh(tokens.refresh_token), 400);
    await contextOf(byLink);
  });

  it("can be required by an owner who came through it, and leads others to it", async () => {
    const org = await samlOrganization(iam);
    const require = (by) => by.patch(`${org.api}/policy`, { requireSso: true });
    await refused(require(org.owner), 403);
    const owner = await iam.addMember(org, ["owner"], await enter(org, { email: org.address() }));
    const member = await iam.addMember(org, ["member"], await iam.signInByMagicLink(org.address()));
    await ok(owner.patch(pathOf(org), { enabled: false }));
    await refused(require(owner), 409);
    await ok(owner.patch(pathOf(org), { enabled: true }));
    await ok(require(owner));

    assert.equal((await contextOf(member)).unmetPolicy, "sso-required");
    const members = `/console/organizations/${org.id}/members`;
    const start = async (tab) => tab.open((await tab.open(members)).link("Continue with single sign-on"));
    assert.equal((await org.signIn({ email: member.email, tab: new Tab(iam, member), start })).at, members);
    await refused(owner.delete(pathOf(org)), 409);
    await refused(owner.patch(pathOf(org), { enabled: false }), 409);

    await ok(owner.patch(`${org.api}/policy`, { requireSso: false }));
    await ok(owner.delete(pathOf(org)));
    await refused(owner.get("/api/nno/session"), 401);
  });

  it("is nobody while it is off, and nobody new while the organization is suspended", async () => {
    const org = await samlOrganization(iam, { defaultRoles: ["admin"] });
    const member = await enter(org, { email: org.address() });
    assert.deepEqual((await contextOf(member)).tenant.roles, ["admin"]);
    const status = (status) =>
      ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status }));
    await status("suspended");
    await enter(org, { email: member.email });
    const email = org.address();
    await shows(org.signIn({ email }), "suspended", 403);
    assert.deepEqual(await iam.operator.all(`/api/nno/users?email=${email}`), []);
    await status("active");

    const start = async (tab) => {
      const left = await tab.open(`/sso/start?org=${org.slug}`);
      await ok(org.owner.patch(pathOf(org), { enabled: false }));
      return left;
    };
    await barred(org, { email, start }, "connection_off");
  });

  it("is someone uninvited where sign-up is closed", async () => {
    const org = await samlOrganization(iam);
    await using closed = await startIam({ peerOf: iam, env: { SIGN_UP: "invited" } });
    const tab = new Tab(closed);
    const there = await samlOrganization(closed, { org });
    await signedIn(closed, there.signIn({ email: there.address(), tab }));
  });

  it("leaves a sound store", async () => {
    await iam.sweep();
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
