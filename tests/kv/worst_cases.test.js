// Each flow with all that can make its commit larger. One that does not fit the tightest back end ends in a 500.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { defineTable } from "../../kv/table.ts";
import { commitChange } from "../../lib/core/change.ts";
import { toApiError } from "../../lib/core/errors.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";
import { invitations } from "../../lib/organizations/resources/invitations.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { Tab } from "../console/support.js";
import { BCRYPT, csv, json, runImport, signInWithTotp, TOTP_KEY, trySignIn } from "../import_users/support.js";
import { Authenticator } from "../support/authenticator.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";
import { answerOf, RelyingParty } from "../support/relying_party.js";
import { linkedAccount, samlOrganization, signedIn } from "../support/sso.js";
import { authenticatorApp, browserAfter, enableTotp } from "../support/totp.js";
import { deliverAll, LOOPBACK_ALLOWED, startReceiver } from "../support/webhooks.js";

const AUTH = "/api/auth/organization";

describe("the worst case of each flow, on the engine of denokv", () => {
  let kvConnect, iam;
  before(async () => {
    kvConnect = startKvConnect({ record: false });
    iam = await startIam({ kv: await kvConnect.openPort(), env: { RATE_LIMIT: "on", ...LOOPBACK_ALLOWED } });
  });
  after(() => iam.close().finally(() => kvConnect.close()));

  /** Better Auth then rewrites the caller's session in the same commit, and a sign-in its known address. */
  const makeRenewalsDue = () => clock.advance(DAY + HOUR);
  const longestAddress = () => `${unique("x".repeat(55))}@${Array(3).fill("y".repeat(58)).join(".")}.example`;
  const tokenMailedTo = async (route, email) => {
    await ok(iam.anonymous.post(`/api/auth/${route}`, { email }));
    return iam.mail.linkTo(email).searchParams.get("token");
  };

  async function withEveryCredential(user) {
    const { totpURI, backupCodes } = await ok(user.post("/api/auth/two-factor/enable", { password: PASSWORD }));
    const app = authenticatorApp(totpURI);
    await ok(new Authenticator(iam).register(user));
    await iam.createApiKey(user);
    makeRenewalsDue();
    const confirmed = await user.post("/api/auth/two-factor/verify-totp", { code: app.code() });
    await ok(confirmed);
    return Object.assign(iam.bearer(confirmed.headers.get("set-auth-token")), { email: user.email, app, backupCodes });
  }

  it("single sign-on that takes over an account, accepts an owner's invitation, and replaces an identity", async () => {
    const org = await samlOrganization(iam);
    const { email } = await withEveryCredential(await iam.signUp({ email: org.address() }));
    await ok(org.owner.put(`${org.api}/group-roles`, { groups: { IT: ["admin"] } }));
    const invite = () => ok(org.owner.post(`${org.api}/invitations`, { email, role: "owner" }));
    await invite();
    const user = await signedIn(iam, org.signIn({ email, subject: "first", groups: "IT" }));
    const { backupCodes: [code] } = await enableTotp(iam, user);

    await ok(org.owner.delete(`${org.api}/members/${user.id}`));
    await invite();
    makeRenewalsDue();
    const { tab, at } = await org.signIn({ email, subject: "second", groups: "IT" });
    assert.match((await tab.post(at, { intent: "backup-code", code })).at, /^\/console/);
  });

  it("a full page of events for a webhook endpoint, and its disabling with a mail to every owner", async () => {
    const org = await iam.createOrganization();
    for (let i = 0; i < 20; i++) {
      const { id } = await ok(iam.operator.post("/api/nno/users", { email: longestAddress() }));
      await ok(iam.operator.put(`/api/nno/organizations/${org.id}/members/${id}`, { roles: ["owner"] }));
    }
    await using receiver = await startReceiver(org.owner, { orgId: org.id, types: ["scim-group.*"] });
    receiver.answerWith(410);
    await deliverAll(iam);
    const event = { category: "authorization", type: "scim-group.members-removed", orgId: org.id };
    const call = { instance: iam.instance, caller: { kind: "operator-key" }, client: { requestId: "r" } };
    for (let i = 0; i < 4; i++) await commitChange(call, ({ events }) => events.push(...Array(50).fill(event)));
    await deliverAll(iam);
    assert.ok((await org.owner.all(`${receiver.path}/deliveries`)).length >= 100);
    assert.equal((await ok(org.owner.get(receiver.path))).disabledReason, "gone");
    await ok(org.owner.delete(receiver.path));
  });

  it("an app with every address replaced, a first consent to it, its tokens, and the rotation of both keys", async () => {
    const longest = () =>
      Array.from({ length: 20 }, () => `https://${unique("x".repeat(50))}.${"y.".repeat(90)}example/`.padEnd(512, "z"));
    const addresses = () => ({ redirectUris: longest(), postLogoutRedirectUris: longest() });
    const [org, root] = [await iam.createOrganization(), await iam.platformAdmin()];
    const app = await RelyingParty.register(iam, { ...addresses(), firstParty: false });
    Object.assign(app, await ok(root.patch(app.path, { ...addresses(), orgId: org.id })));
    const tab = new Tab(iam, org.owner);
    const { code } = await answerOf(
      tab.post((await app.authorize(tab)).at, { intent: "allow", grantee: org.owner.id }),
    );
    await ok(app.refresh(await ok(app.redeem(code))));
    await iam.serviceToken();
    await ok(root.post("/api/nno/signing-keys/rotate"));
  });

  it("an invitation that replaces a removed inviter's, its resending, and its acceptance as an owner", async () => {
    const org = await iam.createOrganization();
    const [gone, inviter] = [await iam.addMember(org, ["owner"]), await iam.addMember(org, ["owner"])];
    const invitee = await iam.signInByMagicLink(longestAddress());
    const invite = (by, more) => ok(by.post(`${AUTH}/invite-member`, { email: invitee.email, role: "owner", ...more }));
    await invite(gone);
    await ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${gone.id}`));
    makeRenewalsDue();
    await invite(inviter, { role: "admin" });
    makeRenewalsDue();
    const { id } = await invite(inviter, { resend: true });
    await ok(invitee.post(`${AUTH}/accept-invitation`, { invitationId: id }));
  });

  it("an invitation resent by its id, and accepted as an owner by someone who signs up with a password", async () => {
    const org = await iam.createOrganization();
    const [inviter, email] = [await iam.addMember(org, ["owner"]), longestAddress()];
    const path = `/api/nno/organizations/${org.id}/invitations`;
    const { id: invitationId } = await ok(inviter.post(path, { email, role: "owner" }));
    makeRenewalsDue();
    await ok(org.owner.post(`${path}/${invitationId}/resend`));
    const token = iam.mail.linkTo(email).searchParams.get("token");
    const name = Array.from({ length: 25 }, (_, i) => `n${i}`).join(" ");
    await ok(iam.anonymous.post("/api/auth/sign-up/invitation", { invitationId, token, name, password: PASSWORD }));
  });

  it("one owner removing or demoting another, and leaving, where a third is the one who is left", async () => {
    const org = await iam.createOrganization();
    const owners = [org.owner];
    while (owners.length < 4) owners.push(await iam.addMember(org, ["owner"]));
    const [, removed, demoted, by] = owners.sort((a, b) => a.id < b.id ? -1 : 1);
    const { id: memberId } = await ok(demoted.get(`${AUTH}/get-active-member`));
    for (
      const [route, body] of Object.entries({
        "remove-member": { memberIdOrEmail: removed.email },
        "update-member-role": { memberId, role: "member" },
        "leave": { organizationId: org.id },
      })
    ) {
      makeRenewalsDue();
      await ok(by.post(`${AUTH}/${route}`, body));
    }
  });

  it("the removal of an owner who has taken an invited address", async () => {
    const [org, email] = [await iam.createOrganization(), longestAddress()];
    const [by, removed] = [await iam.addMember(org, ["owner"]), await iam.addMember(org, ["owner"])];
    await ok(org.owner.post(`/api/nno/organizations/${org.id}/invitations`, { email }));
    await ok(iam.operator.patch(`/api/nno/users/${removed.id}`, { email }));
    await iam.createOrganization(by);
    makeRenewalsDue();
    await ok(by.post(`${AUTH}/remove-member`, { organizationId: org.id, memberIdOrEmail: email }));
  });

  it("an organization with every unique name, made by a platform-admin for another, and one renamed and deleted", async () => {
    const [admin, owner] = [await iam.platformAdmin(), await iam.signInByMagicLink()];
    const request = { name: "N", slug: "nno", ownerId: owner.id, orgType: "nno-operator", platformId: "p".repeat(10) };
    await ok(admin.post("/api/nno/organizations", request));
    makeRenewalsDue();
    const { id: organizationId } = await ok(owner.post(`${AUTH}/create`, { name: "N", slug: unique("n") }));
    await iam.createOrganization(owner);
    makeRenewalsDue();
    await ok(owner.post(`${AUTH}/update`, { organizationId, data: { slug: unique("n") } }));
    makeRenewalsDue();
    await ok(owner.post(`${AUTH}/delete`, { organizationId }));
  });

  it("an operator adding, as an owner, someone who is invited, and deleting a co-owner of many organizations", async () => {
    const [admin, user] = [await iam.platformAdmin(), await iam.signInByMagicLink()];
    const first = await iam.signInByMagicLink();
    for (let i = 0; i < 12; i++) {
      const { id } = await iam.createOrganization(first);
      await ok(
        first.post(`/api/nno/organizations/${id}/invitations`, { email: i < 5 ? user.email : longestAddress() }),
      );
      await ok(admin.put(`/api/nno/organizations/${id}/members/${user.id}`, { roles: ["owner"] }));
    }
    await ok(admin.delete(`/api/nno/users/${user.id}`));
    await iam.sweep();
    assert.deepEqual(await iam.instance.store.take(members.indexes.by_user, 1, { prefix: [user.id] }), []);
  });

  it("an operator revoking everything, and changing an address while disabling its user", async () => {
    const [admin, { email }] = [await iam.platformAdmin(), await withEveryCredential(await iam.signUp())];
    const [{ id }] = await admin.all(`/api/nno/users?email=${email}`);
    for (const provider of ["google", "github", "microsoft"]) await linkedAccount(iam, { id }, provider);
    makeRenewalsDue();
    const kinds = ["sessions", "apiKeys", "passkeys", "twoFactor", "password", "linkedAccounts"];
    await ok(admin.post(`/api/nno/users/${id}/revoke`, Object.fromEntries(kinds.map((kind) => [kind, true]))));
    await ok(admin.patch(`/api/nno/users/${id}`, { email: longestAddress(), disabled: true }));
  });

  it("a co-owner of many organizations changing their address, and deleting their account", async () => {
    const [first, owner] = [await iam.signInByMagicLink(), await iam.signUp({ verified: true })];
    for (let i = 0; i < 10; i++) await iam.addMember(await iam.createOrganization(first), ["owner"], owner);
    const newEmail = longestAddress();
    const token = () => iam.mail.linkTo(newEmail).searchParams.get("token");
    await ok(owner.post("/api/auth/change-email", { newEmail }));
    await ok(owner.get(`/api/auth/verify-email?token=${token()}`));
    clock.advance(DAY - HOUR / 2);
    await ok(owner.post("/api/auth/delete-user", {}));
    clock.advance(HOUR * 0.75);
    await ok(owner.post("/api/auth/delete-user", { token: token() }));
  });

  it("a magic link, and a reset, that prove the mailbox of an account with every credential", async () => {
    const squatted = await withEveryCredential(await iam.signUp({ email: longestAddress() }));
    makeRenewalsDue();
    await ok(
      iam.anonymous.get(
        `/api/auth/magic-link/verify?token=${await tokenMailedTo("sign-in/magic-link", squatted.email)}`,
      ),
    );

    const { email } = await withEveryCredential(await iam.signUp());
    const token = await tokenMailedTo("request-password-reset", email);
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD }));
  });

  it("a sign-in with each second factor, a new password that ends the other sessions, and the factor's removal", async () => {
    const user = await withEveryCredential(await iam.signUp({ verified: true }));
    for (const [route, code] of [["verify-totp", user.app.code], ["verify-backup-code", () => user.backupCodes[0]]]) {
      makeRenewalsDue();
      const link = `/api/auth/magic-link/verify?token=${await tokenMailedTo("sign-in/magic-link", user.email)}`;
      const challenged = browserAfter(iam, await iam.anonymous.get(link));
      assert.equal((await challenged.post(`/api/auth/two-factor/${route}`, { code: "000" })).status, 401);
      await ok(challenged.post(`/api/auth/two-factor/${route}`, { code: code() }));
    }
    const change = { currentPassword: PASSWORD, newPassword: PASSWORD, revokeOtherSessions: true };
    const { token } = await ok(user.post("/api/auth/change-password", change));
    makeRenewalsDue();
    await ok(iam.bearer(token).post("/api/auth/two-factor/disable", { password: PASSWORD }));
  });

  it("a policy set by an owner who has just added a passkey, and a key moved into that organization", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    await ok(new Authenticator(iam).register(owner));
    await ok(owner.patch(`/api/nno/organizations/${orgId}/policy`, { requireMfa: true }));
    await iam.createOrganization(owner);
    makeRenewalsDue();
    const { id: keyId } = await iam.createApiKey(owner);
    makeRenewalsDue();
    await ok(owner.post("/api/auth/api-key/update", { keyId, metadata: { orgId } }));
  });

  it("an import of an owner who is invited, and a first sign-in that rehashes and asks for a second factor", async () => {
    const [org, email] = [await iam.createOrganization(), longestAddress()];
    await ok(org.owner.post(`${AUTH}/invite-member`, { email, role: "owner" }));
    const row = { email, password_hash: BCRYPT, organization: org.slug, roles: "owner" };
    const withFactor = {
      email: longestAddress(),
      password_hash: BCRYPT,
      mfa_factors: [{ totp: { secret: TOTP_KEY } }],
    };
    assert.equal((await runImport(iam, { file: csv(row) })).imported.membership, 1);
    await runImport(iam, { file: json([withFactor]) });
    await ok(trySignIn(iam, email));
    await signInWithTotp(iam, withFactor.email);
  });

  it("a sweep of rows with the longest keys", async () => {
    const { id } = await iam.createOrganization();
    for (let i = 0; i < 60; i++) {
      await ok(iam.operator.post(`/api/nno/organizations/${id}/invitations`, { email: longestAddress() }));
    }
    clock.advance(400 * DAY);
    await iam.sweep();
    for (const table of [invitations, auditEvents]) {
      assert.deepEqual(await iam.instance.store.take(table.primary, 1), []);
    }
  });

  it("is a fault in the code when it does not fit: a 500 that no client retries, and never a 503", async () => {
    const rows = defineTable()({ name: "row", key: ["id"], randomKey: true });
    const TOO_LARGE = {
      "writes": [1000, (i) => ({ id: `${i}` })],
      "bytes of keys": [400, (i) => ({ id: `${i}`.padEnd(250) })],
      "bytes,": [15, (i) => ({ id: `${i}`, text: "x".repeat(60_000) })],
    };
    for (const [what, [count, rowAt]] of Object.entries(TOO_LARGE)) {
      const error = await iam.instance.store.transact(async (tx) => {
        for (let i = 0; i < count; i++) await tx.insert(rows, rowAt(i));
      }).catch((error) => error);
      assert.match(error.message, new RegExp(what));
      assert.equal(toApiError(error).status, 500);
    }
  });
});
