// Where two features meet, and one could undo what the other promises.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { newCleanup } from "../../lib/core/cleanup.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { putInGroups } from "../../lib/directory/group_roles.ts";
import { requireMember } from "../../lib/organizations/members.ts";
import { organizations } from "../../lib/organizations/resources/organizations.ts";
import { organizationTallies } from "../../lib/organizations/resources/tallies.ts";
import { HOUR } from "../../lib/support/time.ts";
import { users } from "../../lib/users/resources/users.ts";
import { shows, Tab } from "../console/support.js";
import { assertFindings, csv, runImport } from "../import_users/support.js";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam, useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";

const ORG = ({ id }) => `/api/nno/organizations/${id}`;
const newAddress = () => `${unique("new")}@example.com`;
const requireMfa = (iam, org) => ok(iam.operator.patch(`${ORG(org)}/policy`, { requireMfa: true }));

describe("a password alone, under a policy that requires a second factor", () => {
  const iam = useIam();

  it("cannot add, remove or read a factor of a member who has one, nor move or delete the account", async () => {
    const org = await iam.createOrganization();
    const member = await iam.addMember(org, ["member"], await iam.signUp({ verified: true }));
    const { id } = await ok(new Authenticator(iam).register(member));
    const [thief, before] = [await iam.signIn(member.email), await iam.signIn(member.email)];
    await ok(new Authenticator(iam).register(before));
    await requireMfa(iam, org);

    const lacks = async (pending) => assert.match((await refused(pending, 403)).message, /second factor/);
    const post = (route, body) => lacks(thief.post(`/api/auth/${route}`, { password: PASSWORD, ...body }));
    await post("two-factor/enable");
    await lacks(thief.get("/api/auth/passkey/generate-register-options"));
    await post("passkey/verify-registration", { response: { id: "a", response: { attestationObject: "a" } } });
    await post("passkey/delete-passkey", { id });
    await post("change-email", { newEmail: newAddress() });
    await post("delete-user");
    const { html } = await shows(
      new Tab(iam, thief).open(`/step-up?orgId=${org.id}`),
      "Sign in again with your passkey",
    );
    assert.ok(!html.includes("Add a passkey"));
    await enableTotp(iam, member, PASSWORD);
    for (const route of ["disable", "get-totp-uri", "generate-backup-codes"]) await post(`two-factor/${route}`);
  });

  it("cannot add one for a platform-admin who has one, and is no member", async () => {
    const { orgId: id } = await ok(iam.operator.post("/api/nno/bootstrap", { email: newAddress() }));
    const admin = await iam.platformAdmin();
    await requireMfa(iam, { id });
    await ok(new Authenticator(iam).register(admin));
    await refused((await iam.signInByMagicLink(admin.email)).post("/api/auth/two-factor/enable", {}), 403);
  });

  it("cannot add one for a member of many organizations, among few or many with a policy", async () => {
    const user = await iam.signInByMagicLink();
    await ok(new Authenticator(iam).register(user));
    const all = [];
    while (all.length < 51) {
      all.push(
        await ok(iam.operator.post("/api/nno/organizations", { name: "N", slug: unique("n"), ownerId: user.id })),
      );
    }
    const weak = await iam.signInByMagicLink(user.email);
    const add = () => weak.get("/api/auth/passkey/generate-register-options");
    await ok(add());
    await requireMfa(iam, all.pop());
    assert.match((await refused(add(), 403)).message, /organization's policy/);
    for (const org of all) await requireMfa(iam, org);
    assert.match((await refused(add(), 403)).message, /more than 50/);
  });

  it("does not show an admin where those who acted on them were", async () => {
    const org = await iam.createOrganization();
    const admin = await iam.addMember(org, ["admin"]);
    const addressShown = async () =>
      (await admin.all(`/api/audit/events?orgId=${org.id}&userId=${admin.id}&type=member.added`))[0].ipAddress;
    assert.ok(await addressShown());
    await requireMfa(iam, org);
    assert.equal(await addressShown(), null);
  });
});

describe("the operator organization's policy, turned on just before a platform-admin's commit", () => {
  it("refuses the change", async () => {
    const kv = await openFailingKv();
    let beforeCommit;
    const commit = async (...given) => {
      const interruption = beforeCommit;
      beforeCommit = null;
      await interruption?.();
      return await kv.commit(...given);
    };
    try {
      await using peer = await startIam({ kv });
      await using iam = await startIam({ peerOf: peer, kv: { ...kv, commit } });
      const { orgId: id } = await ok(peer.operator.post("/api/nno/bootstrap", { email: newAddress() }));
      const admin = await peer.platformAdmin();
      beforeCommit = () => requireMfa(peer, { id });
      await refused(admin.at(iam).post("/api/nno/users", { email: newAddress() }), 403);
    } finally {
      await kv.close();
    }
  });
});

describe("closed sign-up", () => {
  it("gives whoever signs up in an invitee's name no organization from which to invite themselves", async () => {
    await using iam = await startIam({ env: { SIGN_UP: "invited" } });
    const { orgId: id } = await ok(iam.operator.post("/api/nno/bootstrap", { email: newAddress() }));
    const { email } = await ok(iam.operator.post(`${ORG({ id })}/invitations`, { email: newAddress() }));
    const create = (by) => by.post("/api/auth/organization/create", { name: "N", slug: unique("n") });
    await refused(create(await iam.signUp({ email })), 403);
    await ok(create(await iam.signInByMagicLink(email)));
  });
});

describe("an operator", () => {
  const iam = useIam();

  it("ends a stolen password, and its user sets another by a reset", async () => {
    const { id, email } = await iam.signUp({ verified: true });
    const askToReset = () =>
      iam.mail.linkMailedBy(() => ok(iam.anonymous.post("/api/auth/request-password-reset", { email })), email);
    const reset = ({ searchParams }) =>
      iam.anonymous.post("/api/auth/reset-password", { token: searchParams.get("token"), newPassword: PASSWORD });
    const earlier = await askToReset();
    await ok(iam.operator.post(`/api/nno/users/${id}/revoke`, { password: true }));
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD }), 401);
    await refused(reset(earlier), 400);
    assert.deepEqual(iam.mail.noticesTo(email).map(({ subject }) => subject), ["Your password was removed"]);
    await ok(reset(await askToReset()));
    assert.equal((await iam.signIn(email)).id, id);
  });

  it("ends a password in the console, and with it the sessions that it may have made", async () => {
    const user = await iam.signUp({ verified: true });
    const [tab, page] = [new Tab(iam, await iam.platformAdmin()), `/console/operator/users/${user.id}`];
    await shows(tab.open(page), "Remove password");
    await tab.confirm(`${page}/remove-password`);
    await refused(user.get("/api/nno/session"), 401);
    assert.ok(!(await tab.open(page)).html.includes("Remove password"));
  });

  it("sets an address whose magic link does not warn a proven account of a loss", async () => {
    const [{ id }, email] = [await iam.signInByMagicLink(), newAddress()];
    await ok(iam.operator.patch(`/api/nno/users/${id}`, { email }));
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    const { html } = await shows(new Tab(iam).open(iam.mail.linkTo(email)), "Finish signing in");
    assert.ok(!html.includes("never verified"));
  });

  it("disables a user without a name by sending their record back, as a client of the first release may", async () => {
    const { email } = await iam.signUp({ name: "" });
    const [user] = await iam.operator.all(`/api/nno/users?email=${email}`);
    assert.ok((await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { ...user, disabled: true }))).disabled);
  });
});

describe("an import of an id whose deletion is still being cleared away", () => {
  const iam = useIam();

  /** The store as it is between a deletion and its job. */
  const deleteWithJobPending = (table, id) =>
    iam.instance.store.transact(async (tx) => {
      await tx.delete(table, await tx.get(table, id));
      await tx.put(jobs, newCleanup({ resource: table.name, id }, clock.now() + HOUR));
    });

  it("does not bring back a user's sessions and memberships", async () => {
    const user = await iam.addMember(await iam.createOrganization());
    const files = { "users.csv": csv({ id: user.id, email: user.email }) };
    await deleteWithJobPending(users, user.id);
    const result = await runImport(iam, files);
    await refused(user.get("/api/nno/session"), 401);
    assertFindings(result, /refused .*still being cleared away/);
    clock.advance(2 * HOUR);
    await iam.sweep();
    assertFindings(await runImport(iam, files));
    await refused(user.get("/api/nno/session"), 401);
  });

  it("does not bring back an organization's members", async () => {
    const [org, heir] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    await deleteWithJobPending(organizations, org.id);
    // The job deletes this before the members.
    await iam.instance.store.transact(async (tx) =>
      tx.delete(organizationTallies, await tx.get(organizationTallies, org.id))
    );
    const dump = `INSERT INTO "user" ("id", "email", "emailVerified") VALUES ('u1', '${newAddress()}', true);
      INSERT INTO "organization" ("id", "name", "slug") VALUES ('${org.id}', 'N', '${org.slug}');`;
    const result = await runImport(iam, { "dump.sql": dump }, { owner: heir.email });
    await refused(org.owner.get(`${ORG(org)}/members`), 403);
    assertFindings(result, /refused .*still being cleared away/);
  });
});

describe("a member who takes an address that is invited too", () => {
  const iam = useIam();

  it("cannot come back by that invitation after a removal", async () => {
    const [org, newEmail] = [await iam.createOrganization(), newAddress()];
    const member = await iam.addMember(org);
    const { id: invitationId } = await ok(org.owner.post(`${ORG(org)}/invitations`, { email: newEmail }));
    const link = await iam.mail.linkMailedBy(() => ok(member.post("/api/auth/change-email", { newEmail })), newEmail);
    await ok(iam.anonymous.get(`/api/auth/verify-email?token=${link.searchParams.get("token")}`));
    await ok(org.owner.delete(`${ORG(org)}/members/${member.id}`));
    await refused(member.post("/api/auth/organization/accept-invitation", { invitationId }), 400);
  });
});

describe("an admin by a group's roles", () => {
  const iam = useIam();

  it("does not get their invitations back with the rank", async () => {
    const [org, invitee] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const admin = await iam.addMember(org);
    const map = (role) => ok(org.owner.put(`${ORG(org)}/group-roles`, { groups: { Staff: [role] } }));
    await map("admin");
    await iam.instance.store.transact(async (tx) =>
      putInGroups(tx, await requireMember(tx, org.id, admin.id), "scim", ["Staff"])
    );
    const { id: invitationId } = await ok(admin.post(`${ORG(org)}/invitations`, { email: invitee.email }));
    await map("member");
    await map("admin");
    await refused(invitee.post("/api/auth/organization/accept-invitation", { invitationId }), 400);
  });
});
