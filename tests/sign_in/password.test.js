import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { KeyBuffer } from "../../kv/key_buffer.ts";
import { hasherOf } from "../../lib/sign_in/passwords.ts";
import { accounts } from "../../lib/users/resources/accounts.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";

const address = () => `${unique("user")}@example.com`;

describe("signing up and in with a password", () => {
  const iam = useIam();
  const signUp = (body) => iam.anonymous.post("/api/auth/sign-up/email", { name: "Ann", password: PASSWORD, ...body });
  const signIn = (email, password = PASSWORD) => iam.anonymous.post("/api/auth/sign-in/email", { email, password });
  const usersWith = (email) => iam.operator.all(`/api/nno/users?email=${email}`);

  it("signs a new user in at once, by token and by cookie", async () => {
    const answer = await signUp({ email: "ann@example.com" });
    assert.equal(answer.body.user.emailVerified, false);
    assert.match(answer.headers.get("set-cookie"), /Max-Age=604800; Path=\/; HttpOnly; SameSite=Lax$/);
    const ann = iam.sessionFrom(answer);
    for (const client of [ann, ann.browser]) {
      assert.equal((await ok(client.get("/api/auth/get-session"))).user.id, ann.id);
      assert.equal((await ok(client.get("/api/nno/session"))).userId, ann.id);
    }
  });

  it("trims and lower-cases the address", async () => {
    const { user } = await ok(signUp({ email: " Bob@Example.COM\n" }));
    assert.equal(user.email, "bob@example.com");
    assert.equal((await ok(signIn("\tBOB@example.com "))).user.id, user.id);
    await refused(signUp({ email: "bOb@example.com" }), 422, "USER_ALREADY_EXISTS_USE_ANOTHER_EMAIL");
  });

  it("makes one user of 20 sign-ups at once in mixed letter case, with the winner's password", async () => {
    const email = "contested@example.com";
    const spelling = (i) => [...email].map((letter, at) => (i >> at) & 1 ? letter.toUpperCase() : letter).join("");
    const answers = await atOnce((i) => signUp({ email: spelling(i), password: `password-${i}` }));
    assert.deepEqual(statusCounts(answers), { 200: 1, 422: 19 });
    assert.equal((await usersWith(email)).length, 1);
    assert.equal(iam.mail.mailsTo(email).length, 1);

    const signIns = await atOnce((i) => signIn(email, `password-${i}`));
    assert.deepEqual(signIns.map(({ status }) => status), answers.map(({ status }) => status === 200 ? 200 : 401));
  });

  it("does not make validation wait behind 50 sign-ins at once", async () => {
    await using iam = await startIam();
    const user = await iam.signUp();
    const [begun, released] = [Promise.withResolvers(), Promise.withResolvers()];
    const hasher = hasherOf(iam.instance);
    const { matches } = hasher;
    hasher.matches = (...given) => (begun.resolve(), released.promise.then(() => matches(...given)));
    const signIns = atOnce(() => iam.signIn(user.email), 50);
    await begun.promise;
    await ok(user.get("/api/nno/session"));
    released.resolve();
    await signIns;
  });

  it("refuses a password that is replaced while it is being checked", async (t) => {
    await using iam = await startIam();
    const user = await iam.signUp();
    // Then only a guard can notice.
    t.mock.method(KeyBuffer.prototype, "spareChecks", () => []);
    const hasher = hasherOf(iam.instance);
    const { matches } = hasher;
    hasher.matches = async (...given) => {
      hasher.matches = matches;
      await ok(user.post("/api/auth/change-password", { currentPassword: PASSWORD, newPassword: "second password" }));
      return await matches(...given);
    };
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: user.email, password: PASSWORD }), 401);
  });

  it("checks no more passwords than its limit counts, of many that find room at once", async (t) => {
    await using iam = await startIam({ env: { RATE_LIMIT: "on" } });
    const { email } = await iam.signUp();
    const matches = t.mock.method(hasherOf(iam.instance), "matches", () => Promise.resolve(false));
    const answers = await atOnce(() => iam.anonymous.post("/api/auth/sign-in/email", { email, password: "a guess" }));
    assert.deepEqual([statusCounts(answers), matches.mock.callCount()], [{ 401: 10, 429: 10 }, 10]);
  });

  it("salts each hash, and tells the password from another", async () => {
    await using iam = await startIam({ freshHashes: true });
    const [{ email }] = [await iam.signUp(), await iam.signUp()];
    await iam.signIn(email);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email, password: `${PASSWORD}!` }), 401);
    const [first, second] = await iam.instance.store.take(accounts.primary, 2);
    assert.notEqual(first.password, second.password);
  });

  it("ignores the fields that no user can set", async () => {
    const forged = { id: "chosen", emailVerified: true, role: "platform-admin", disabled: true, sessionEpoch: 9 };
    const user = iam.sessionFrom(await signUp({ email: address(), ...forged }));
    await ok(user.post("/api/auth/update-user", { name: "Eve", ...forged }));
    await ok(user.patch("/api/auth/profile", { email: "other@example.com", ...forged }));

    const [{ id, name, emailVerified, role, disabled }] = await usersWith(user.email);
    assert.notEqual(id, "chosen");
    assert.deepEqual([name, emailVerified, role, disabled], ["Eve", false, "user", false]);
  });

  it("names what is wrong with a sign-up, and makes no user", async () => {
    const email = address();
    for (
      const [body, cause] of [
        [{ email: "no-at-sign" }, /^email: /],
        [{ email: `${"a".repeat(5000)}@example.com` }, /^email: /],
        [{ email: "a@example.com\r\nBcc: b@example.com" }, /^email: /],
        [{ email: [email] }, /^email: /],
        [{ email, name: undefined }, /^name: /],
        [{ email, name: "n".repeat(5000) }, /^name: /],
        [{ email, image: "javascript:alert(1)" }, /^image: /],
        [{ email, password: "1234567" }, /Password too short/],
        [{ email, password: "p".repeat(129) }, /Password too long/],
        [{ email, password: 12345678 }, /password/],
      ]
    ) assert.match((await refused(signUp(body), 400)).message, cause);
    assert.deepEqual(await usersWith(email), []);
  });

  it("answers alike to a wrong password, an unknown address and an account without a password", async () => {
    const [withPassword, without] = [await iam.signUp(), await iam.signInByMagicLink()];
    for (const email of [withPassword.email, address(), without.email]) {
      const answer = await signIn(email, "not the password");
      await refused(answer, 401, "INVALID_EMAIL_OR_PASSWORD");
      assert.deepEqual(answer.headers.getSetCookie(), []);
    }
  });

  it("takes a form as well as JSON", async () => {
    const { email, id } = await iam.signUp();
    const form = new URLSearchParams({ email, password: PASSWORD });
    assert.equal((await ok(iam.anonymous.post("/api/auth/sign-in/email", form))).user.id, id);
  });

  it("ends only its own session at sign-out, and clears the cookie", async () => {
    const first = await iam.signUp();
    const second = await iam.signIn(first.email);
    const answer = await first.browser.post("/api/auth/sign-out");
    assert.match(answer.headers.get("set-cookie"), /session_token=; Max-Age=0/);
    assert.equal(await ok(first.get("/api/auth/get-session")), null);
    await refused(first.get("/api/nno/session"), 401);
    await ok(second.get("/api/nno/session"));
  });

  it("changes a password given the current one, and on request ends every other session", async () => {
    const user = await iam.signUp();
    const cli = await iam.cliLogin(user);
    const change = (body) => user.post("/api/auth/change-password", body);
    await refused(change({ currentPassword: "not the password", newPassword: "second password" }), 400);
    await ok(change({ currentPassword: PASSWORD, newPassword: "second password" }));
    await refused(signIn(user.email), 401);
    await ok(cli.get("/api/nno/session"));

    const { token } = await ok(
      change({ currentPassword: "second password", newPassword: "third password", revokeOtherSessions: true }),
    );
    for (const ended of [user, cli]) await refused(ended.get("/api/nno/session"), 401);
    assert.equal((await iam.bearer(token).all("/api/sessions")).length, 1);
    await ok(signIn(user.email, "third password"));
  });

  it("has none of the Better Auth routes that it does not offer", async () => {
    const user = await iam.signInByMagicLink();
    for (
      const path of ["update-session", "federated/session", "organization/create-role"]
    ) {
      await refused(user.post(`/api/auth/${path}`, {}), 404, "NOT_FOUND");
    }
  });
});

describe("the session cookie behind https", () => {
  const iam = useIam({
    env: {
      PUBLIC_URL: "https://iam.example.com",
      COOKIE_DOMAIN: "example.com",
      MAIL_FROM: "iam@example.com",
      DATA_DIR: "unused",
    },
  });

  it("is Secure and shared with the cookie domain", async () => {
    const answer = await iam.anonymous.post("/api/auth/sign-up/email", {
      email: address(),
      name: "",
      password: PASSWORD,
    });
    const [pair, ...attributes] = answer.headers.get("set-cookie").split("; ");
    assert.match(pair, /^__Secure-better-auth\.session_token=/);
    for (const wanted of ["Secure", "HttpOnly", "Domain=example.com"]) assert.ok(attributes.includes(wanted), wanted);
    await ok(iam.sessionFrom(answer).browser.get("/api/nno/session"));
    await refused(iam.anonymous.with({ cookie: pair.replace("__Secure-", "") }).get("/api/nno/session"), 401);
  });
});
