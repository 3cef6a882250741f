import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { shows, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";

const newAddress = () => `${unique("new")}@example.com`;
const [CHANGE, DELETE] = ["/api/auth/change-email", "/api/auth/delete-user"];

describe("changing one's own address", () => {
  const iam = useIam();
  const ask = (user, newEmail = newAddress()) =>
    iam.mail.linkMailedBy(() => ok(user.post(CHANGE, { newEmail })), newEmail);
  const use = (link) => iam.anonymous.get(`/api/auth/verify-email?token=${link.searchParams.get("token")}`);
  const stored = ({ id }) => ok(iam.operator.get(`/api/nno/users/${id}`));

  it("takes effect by a link to the new one, once, and tells the old one", async () => {
    const [user, email] = [await iam.signUp(), newAddress()];
    const [link, rival] = [await ask(user, email), await ask(user)];
    assert.equal((await stored(user)).email, user.email);
    await ok(use(link), 200);
    const profile = await ok(user.get("/api/auth/profile"));
    assert.deepEqual([profile.email, profile.emailVerified], [email, true]);
    assert.deepEqual(iam.mail.noticesTo(user.email).map(({ subject }) => subject), ["Your email address was changed"]);
    const [{ actor }] = await iam.operator.all(`/api/audit/events?userId=${user.id}&type=email.changed`);
    assert.deepEqual(actor, { type: "user", id: user.id });
    assert.equal((await iam.signIn(email)).id, user.id);

    await ok(use(await ask(user, user.email)));
    for (const spent of [link, rival]) await refused(use(spent), 401, "INVALID_TOKEN");
    await shows(new Tab(iam).open(link), "no longer works", 400);
  });

  const ENDINGS = {
    "a new password": (user) =>
      ok(user.post("/api/auth/change-password", { currentPassword: PASSWORD, newPassword: `a ${PASSWORD}` })),
    "signing out everywhere": (user) => ok(user.post("/api/auth/revoke-other-sessions")),
    "an hour": () => clock.advance(HOUR),
  };
  for (const [name, end] of Object.entries(ENDINGS)) {
    it(`is called off by ${name}`, async () => {
      const user = await iam.signUp({ verified: true });
      const link = await ask(user);
      await end(user);
      await refused(use(link), 401, "INVALID_TOKEN");
      assert.equal((await stored(user)).email, user.email);
    });
  }

  it("neither takes nor reveals another user's address", async () => {
    const [user, other, email] = [await iam.signInByMagicLink(), await iam.signInByMagicLink(), newAddress()];
    assert.deepEqual(await ok(user.post(CHANGE, { newEmail: other.email })), { status: true });
    assert.equal(iam.mail.mailsTo(other.email).length, 1);
    const link = await ask(user, email);
    await shows(new Tab(iam, other).post(link, { intent: "continue" }), "for another account", 400);
    await iam.signInByMagicLink(email);
    await refused(use(link), 409, "CONFLICT");
    assert.equal((await stored(user)).email, user.email);
  });

  it("needs a recent sign-in, as deleting the account does", async () => {
    const user = await iam.signUp();
    clock.advance(DAY);
    await refused(user.post(CHANGE, { newEmail: newAddress() }), 403, "SESSION_NOT_FRESH");
    await refused(user.post(DELETE, { password: PASSWORD }), 403, "SESSION_NOT_FRESH");
    for (const page of ["address", "delete"]) {
      await shows(new Tab(iam, user).open(`/console/account/${page}`), "Sign in again");
    }
  });

  it("is no way around SIGN_UP=invited for someone who signs up in an invitee's name", async () => {
    await using closed = await startIam({ peerOf: iam, env: { SIGN_UP: "invited" } });
    const [org, email] = [await iam.createOrganization(), newAddress()];
    await ok(org.owner.post(`/api/nno/organizations/${org.id}/invitations`, { email }));
    await refused((await closed.signUp({ email })).post(CHANGE, { newEmail: newAddress() }), 403);
    await ok(org.owner.at(closed).post(CHANGE, { newEmail: newAddress() }));
  });
});

describe("deleting one's own account", () => {
  const iam = useIam();
  const ask = async (user) =>
    (await iam.mail.linkMailedBy(() => ok(user.post(DELETE, {})), user.email)).searchParams.get("token");
  const exists = async ({ id }) => (await iam.operator.get(`/api/nno/users/${id}`)).status === 200;

  it("needs the mailed link and that user's session, and leaves nothing behind", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org, ["owner"], await iam.signUp());
    const key = await iam.createApiKey(user);
    await refused(user.post(DELETE, { password: "a wrong one" }), 400);
    const token = await ask(user);
    await refused(iam.anonymous.post(DELETE, { token }), 401);
    await refused((await iam.signInByMagicLink()).post(DELETE, { token }), 404);
    assert.ok(await exists(user));

    await ok(user.post(DELETE, { token }));
    for (const client of [user, key]) await refused(client.get("/api/nno/session"), 401);
    await iam.sweep();
    assert.equal((await org.owner.all(`/api/nno/organizations/${org.id}/members`)).length, 1);
    assert.deepEqual([await exists(user), (await verifyStore(iam.instance.store)).problems], [false, []]);
  });

  it("is not confirmed by a link to an earlier address", async () => {
    const user = await iam.signInByMagicLink();
    const token = await ask(user);
    await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { email: newAddress() }));
    await refused(user.post(DELETE, { token }), 404);
  });

  it("tells a last owner which organizations need another, when they ask and when they confirm", async () => {
    const user = await iam.signInByMagicLink();
    const token = await ask(user);
    const orgs = [
      await iam.createOrganization(user),
      await iam.createOrganization(user),
      await iam.createOrganization(user),
    ];
    await iam.addMember(orgs[2], ["owner"]);
    for (const body of [{}, { token }]) {
      const { message } = await refused(user.post(DELETE, body), 409, "LAST_OWNER");
      assert.deepEqual(orgs.map(({ slug }) => message.includes(slug)), [true, true, false]);
    }
    for (const org of orgs.slice(0, 2)) await iam.addMember(org, ["owner"]);
    await ok(user.post(DELETE, { token }));
  });
});
