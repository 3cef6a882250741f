import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { HOUR } from "../../lib/support/time.ts";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";

const at = ({ id }, below = "") => `/api/nno/users/${id}${below}`;
const newAddress = () => `${unique("new")}@example.com`;

describe("an operator at the support desk", () => {
  const iam = useIam();
  const tokenFor = async (route, email) =>
    (await iam.mail.linkMailedBy(() => ok(iam.anonymous.post(`/api/auth/${route}`, { email })), email))
      .searchParams.get("token");
  const useMagicLink = (token) => iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);
  const works = async (client) => (await client.get("/api/nno/session")).status === 200;

  async function addPasskey(user) {
    const device = new Authenticator(iam);
    return Object.assign(device, { passkeyId: (await ok(device.register(user))).id });
  }

  it("makes a user without a password, who gets in by link and is mailed nothing else", async () => {
    const email = newAddress();
    const made = await ok(iam.operator.post("/api/nno/users", { email: email.toUpperCase(), name: "Ann" }), 201);
    assert.deepEqual([made.email, made.name, made.emailVerified], [email, "Ann", false]);
    await refused(iam.operator.post("/api/nno/users", { email }), 409, "CONFLICT");
    const { lastSignInAt, signInMethods } = await ok(iam.operator.get(at(made)));
    assert.deepEqual([lastSignInAt, signInMethods], [null, ["link"]]);
    assert.equal((await iam.signInByMagicLink(email)).id, made.id);
    assert.equal(iam.mail.mailsTo(email).length, 1);
    assert.ok(
      (await ok(iam.operator.post("/api/nno/users", { email: newAddress(), emailVerified: true }))).emailVerified,
    );
  });

  it("sees what a user has, without any secret, and their last sign-in after it has ended", async () => {
    const user = await iam.signUp({ verified: true });
    const org = await iam.createOrganization(user);
    const [key, { passkeyId }] = [await iam.createApiKey(user), await addPasskey(user)];
    await iam.cliLogin(user);
    const lists = [];
    for (const list of ["memberships", "sessions", "api-keys", "passkeys"]) {
      lists.push(await iam.operator.all(at(user, `/${list}?limit=1`)));
      await refused(iam.operator.get(at({ id: "nobody" }, `/${list}`)), 404);
    }
    const [memberships, sessions, keys, passkeys] = lists;
    assert.deepEqual(memberships.map(({ id, roles }) => [id, roles]), [[org.id, ["owner"]]]);
    assert.deepEqual(sessions.map(({ kind }) => kind), ["cli", "browser"]);
    assert.deepEqual([...keys, ...passkeys].map(({ id }) => id), [key.id, passkeyId]);
    for (const secret of [user.token, key.key]) assert.ok(!JSON.stringify(lists).includes(secret));

    clock.advance(HOUR);
    const signedInAt = clock.now();
    await ok((await iam.signIn(user.email)).post("/api/auth/revoke-sessions"));
    clock.advance(HOUR);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: user.email, password: "wrong one" }), 401);
    const { lastSignInAt, signInMethods } = await ok(iam.operator.get(at(user)));
    assert.equal(Math.floor((Date.parse(lastSignInAt) - signedInAt) / HOUR), 0);
    assert.deepEqual(signInMethods, ["link", "password", "passkey"]);
  });

  for (const kind of ["sessions", "apiKeys", "passkeys", "twoFactor"]) {
    it(`revokes ${kind} and nothing else, and new ones work`, async () => {
      const user = await enableTotp(iam, await iam.signInByMagicLink());
      const [cli, key, device] = [await iam.cliLogin(user), await iam.createApiKey(user), await addPasskey(user)];
      await ok(iam.operator.post(at(user, "/revoke"), { [kind]: true }), 200);
      const standing = {
        sessions: [await works(user), await works(cli)],
        apiKeys: [await works(key), (await iam.operator.all(at(user, "/api-keys"))).length === 1],
        passkeys: [
          (await device.signIn()).status === 200,
          (await iam.operator.all(at(user, "/passkeys"))).length === 1,
        ],
        twoFactor: [
          !!(await ok(useMagicLink(await tokenFor("sign-in/magic-link", user.email)))).twoFactorRedirect,
          (await ok(iam.operator.get(at(user)))).twoFactorEnabled,
        ],
      };
      for (const [name, stands] of Object.entries(standing)) {
        assert.deepEqual(stands, [name !== kind, name !== kind], name);
      }

      if (kind === "sessions") return;
      const [newKey, newDevice] = [await iam.createApiKey(user), await addPasskey(user)];
      await iam.sweep();
      assert.ok(await works(newKey));
      await ok(newDevice.signIn());
      assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
    });
  }

  it("is told when a revocation names nothing, or misspells it", async () => {
    const user = await iam.signInByMagicLink();
    for (const body of [{}, { sessions: false }, { sessions: true, apikeys: true }]) {
      await refused(iam.operator.post(at(user, "/revoke"), body), 400);
    }
    assert.ok(await works(user));
  });

  it("removes one stolen passkey, and only from its own user", async () => {
    const [user, other] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const [stolen, kept] = [await addPasskey(user), await addPasskey(user)];
    await refused(iam.operator.delete(at(other, `/passkeys/${stolen.passkeyId}`)), 404);
    await ok(iam.operator.delete(at(user, `/passkeys/${stolen.passkeyId}`)), 204);
    await refused(stolen.signIn(), 401);
    await ok(kept.signIn());
  });

  it("changes an address: the new one is unverified, and links to the old one end for good", async () => {
    const user = await iam.signUp({ verified: true });
    const [magic, reset] = [
      await tokenFor("sign-in/magic-link", user.email),
      await tokenFor("request-password-reset", user.email),
    ];
    const email = newAddress();
    const changed = await ok(iam.operator.patch(at(user), { email, name: "Ann Ray" }));
    assert.deepEqual([changed.email, changed.name, changed.emailVerified], [email, "Ann Ray", false]);
    assert.ok(iam.mail.noticesTo(user.email)[0].text.includes(email));
    const [{ details }] = await iam.operator.all(`/api/audit/events?userId=${user.id}&type=email.changed`);
    assert.deepEqual(details, { email, previous: user.email });
    await ok(iam.anonymous.get(`/api/auth/verify-email${iam.mail.linkTo(email).search}`));
    assert.ok((await ok(iam.operator.patch(at(user), { email }))).emailVerified);

    for (const address of [email, user.email]) {
      await ok(iam.operator.patch(at(user), { email: address }));
      assert.notEqual((await useMagicLink(magic)).status, 200);
      await refused(iam.anonymous.post("/api/auth/reset-password", { token: reset, newPassword: PASSWORD }), 400);
    }
    await refused(iam.operator.patch(at(user), { email: (await iam.signInByMagicLink()).email }), 409, "CONFLICT");
  });

  it("ends, with an address, a link that was mailed before it had an account", async () => {
    const email = newAddress();
    const early = await tokenFor("sign-in/magic-link", email);
    await ok(iam.operator.patch(at(await iam.signInByMagicLink(email)), { email: newAddress() }));
    assert.notEqual((await useMagicLink(early)).status, 200);
  });

  it("does not hand a proven account's second factor to whoever reads the new address", async () => {
    const user = await enableTotp(iam, await iam.signInByMagicLink());
    const key = await iam.createApiKey(user);
    const [mistyped, email] = [newAddress(), newAddress()];
    for (const address of [mistyped, email]) await ok(iam.operator.patch(at(user), { email: address }));
    assert.ok((await ok(useMagicLink(await tokenFor("sign-in/magic-link", email)))).twoFactorRedirect);
    assert.ok(await works(key) && (await ok(iam.operator.get(at(user)))).emailVerified);
  });

  it("leaves an account that was never proven to the owner of its new address", async () => {
    const [squatter, email] = [await iam.signUp(), newAddress()];
    await ok(iam.operator.patch(at(squatter), { email }));
    await iam.signInByMagicLink(email);
    assert.equal(await works(squatter), false);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD }), 401);
  });

  it("cannot leave a platform-admin with an unverified address", async () => {
    const [admin, user] = [await iam.platformAdmin(), await iam.signInByMagicLink()];
    await refused(iam.operator.patch(at(admin), { email: newAddress() }), 409, "EMAIL_NOT_VERIFIED");
    await refused(iam.operator.patch(at(user), { email: newAddress(), role: "platform-admin" }), 409);
    await ok(iam.operator.patch(at(admin), { email: newAddress(), role: "user" }));
  });

  it("suspends and restores an organization that has no platform, but not the operator's", async () => {
    const owner = await iam.signInByMagicLink();
    const { id } = await ok(owner.post("/api/auth/organization/create", { name: "N", slug: unique("n") }));
    const setStatus = (orgId, status) => iam.operator.post(`/api/nno/organizations/${orgId}/status`, { status });
    for (const [status, permissions] of [["suspended", []], ["active", ["*"]]]) {
      assert.equal((await ok(setStatus(id, status), 200)).status, status);
      assert.deepEqual((await ok(owner.get("/api/nno/session"))).permissions, permissions);
    }
    await refused(setStatus("none", "active"), 404);
    const { orgId } = await ok(iam.operator.post("/api/nno/bootstrap", { email: newAddress() }));
    await refused(setStatus(orgId, "suspended"), 409);
  });
});
