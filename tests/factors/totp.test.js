import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { authOf } from "../../lib/sign_in/better_auth.ts";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { atOnce, cookiesOf, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, SECRETS } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { authenticatorApp, browserAfter, enableTotp } from "../support/totp.js";

const VERIFY = "/api/auth/two-factor/verify-totp";
const BACKUP = "/api/auth/two-factor/verify-backup-code";

async function openMagicLink(iam, email, query = "") {
  await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
  const token = iam.mail.linkTo(email).searchParams.get("token");
  return await iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}${query}`);
}

const challenge = async (iam, user) => browserAfter(iam, await openMagicLink(iam, user.email));

describe("TOTP", () => {
  const iam = useIam();
  const protectedUser = async () => await enableTotp(iam, await iam.signInByMagicLink());
  const eventsOf = (user, type) => iam.operator.all(`/api/audit/events?userId=${user.id}&type=${type}`);

  async function assertNothingIssued(answer, user) {
    assert.deepEqual(answer.body, { twoFactorRedirect: true, twoFactorMethods: ["totp"] });
    assert.equal(answer.headers.get("set-auth-token"), null);
    assert.match(cookiesOf(answer), /^better-auth\.two_factor=[^;]+$/);
    await refused(browserAfter(iam, answer).get("/api/nno/session"), 401);
    assert.equal((await user.all("/api/sessions")).length, 1);
  }

  async function assertSignsIn(pending, user) {
    const answer = await pending;
    await ok(answer);
    assert.equal((await ok(iam.sessionFrom(answer).browser.get("/api/nno/session"))).userId, user.id);
  }

  it("is asked for after a password, which turning it on or off needs too", async () => {
    const signedUp = await iam.signUp();
    await refused(signedUp.post("/api/auth/two-factor/enable", {}), 400, "INVALID_PASSWORD");
    const user = await enableTotp(iam, signedUp, PASSWORD);
    const answer = await iam.anonymous.post("/api/auth/sign-in/email", { email: user.email, password: PASSWORD });
    await assertNothingIssued(answer, user);
    await assertSignsIn(browserAfter(iam, answer).post(VERIFY, { code: user.app.code() }), user);

    await refused(user.post("/api/auth/two-factor/disable", { password: "not the password" }), 400);
    await ok(user.post("/api/auth/two-factor/disable", { password: PASSWORD }));
    await ok((await iam.signIn(user.email)).get("/api/nno/session"));
    for (const type of ["two-factor.enabled", "two-factor.disabled"]) {
      assert.equal((await eventsOf(user, type)).length, 1);
    }
  });

  it("is asked for after a magic link, of a user with no password", async () => {
    const user = await protectedUser();
    const answer = await openMagicLink(iam, user.email);
    assert.equal(answer.status, 200);
    await assertNothingIssued(answer, user);
    await assertSignsIn(browserAfter(iam, answer).post(VERIFY, { code: user.app.code() }), user);
  });

  it("sends a redirecting magic link to the challenge page, with its target", async () => {
    const user = await protectedUser();
    const answer = await openMagicLink(iam, user.email, "&callbackURL=/dashboard");
    assert.equal(answer.status, 302);
    const location = new URL(answer.headers.get("location"));
    assert.deepEqual([location.pathname, location.searchParams.get("next")], ["/two-factor", `${iam.url}/dashboard`]);
    await assertNothingIssued(answer, user);
  });

  it("is not asked for until a first code has confirmed the set-up", async () => {
    const user = await iam.signInByMagicLink();
    const { totpURI } = await ok(user.post("/api/auth/two-factor/enable", {}));
    assert.equal(new URL(totpURI).searchParams.get("issuer"), "127.0.0.1");
    assert.deepEqual(await ok(user.post("/api/auth/two-factor/get-totp-uri", {})), { totpURI });
    await ok((await iam.signInByMagicLink(user.email)).get("/api/nno/session"));
  });

  it("keeps one secret when set up at once", async () => {
    const user = await iam.signInByMagicLink();
    await atOnce(() => ok(user.post("/api/auth/two-factor/enable", {})), 5);
    await ok((await enableTotp(iam, user)).post("/api/auth/two-factor/disable", {}));
    const again = await iam.signInByMagicLink(user.email);
    await refused(again.post("/api/auth/two-factor/get-totp-uri", {}), 400, "TOTP_NOT_ENABLED");
  });

  it("accepts a code for one sign-in, also at once, and then the next code", async () => {
    const user = await protectedUser();
    const browsers = [];
    while (browsers.length < 5) browsers.push(await challenge(iam, user));
    const code = user.app.code();
    const answers = await Promise.all(browsers.map((browser) => browser.post(VERIFY, { code })));
    assert.deepEqual(statusCounts(answers), { 200: 1, 401: 4 });
    const loser = browsers[answers.findIndex(({ status }) => status === 401)];
    await refused(loser.post(VERIFY, { code: `${code.slice(0, 3)} ${code.slice(3)}` }), 401, "INVALID_CODE");
    await assertSignsIn(loser.post(VERIFY, { code: user.app.code(30_000) }), user);
  });

  it("takes five wrong codes for a challenge, also at once, and audits them as the user's", async () => {
    const user = await protectedUser();
    const browser = await challenge(iam, user);
    const answers = await atOnce(() => browser.post(VERIFY, { code: user.app.wrongCode() }));
    assert.equal(answers.filter(({ body }) => body.code === "INVALID_CODE").length, 5);
    await refused(browser.post(VERIFY, { code: user.app.code() }), 401, "INVALID_TWO_FACTOR_COOKIE");
    const wrong = (await eventsOf(user, "sign-in.failed")).filter(({ details }) => details.code === "INVALID_CODE");
    assert.deepEqual(wrong.map(({ details }) => details.method), Array(5).fill("totp"));
  });

  it("takes ten wrong codes for an account, across challenges and at once, then none for 15 minutes", async () => {
    const user = await protectedUser();
    const browsers = [];
    while (browsers.length < 5) browsers.push(await challenge(iam, user));
    const answers = await atOnce((i) => browsers[i % 5].post(VERIFY, { code: user.app.wrongCode() }));
    assert.deepEqual(statusCounts(answers), { 401: 10, 429: 10 });
    await refused((await challenge(iam, user)).post(VERIFY, { code: user.app.code() }), 429);
    clock.advance(15 * MINUTE + 1000);
    await assertSignsIn((await challenge(iam, user)).post(VERIFY, { code: user.app.code() }), user);
  });

  it("refuses a right code with no challenge, a lapsed one, or for a disabled user", async () => {
    const user = await protectedUser();
    await refused(iam.anonymous.post(VERIFY, { code: user.app.code() }), 401);
    const late = await challenge(iam, user);
    clock.advance(10 * MINUTE + 1000);
    await refused(late.post(VERIFY, { code: user.app.code() }), 401);
    const browser = await challenge(iam, user);
    await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }));
    await refused(browser.post(VERIFY, { code: user.app.code() }), 401, "INVALID_TWO_FACTOR_COOKIE");
  });

  const ENDS_ALL_SESSIONS = {
    async "a password reset"({ email }) {
      await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
      const token = iam.mail.linkTo(email).searchParams.get("token");
      await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD }));
    },
    "revoking the other sessions": (user) => ok(user.post("/api/auth/revoke-other-sessions")),
    async "being disabled for a moment"({ id }) {
      for (const disabled of [true, false]) await ok(iam.operator.patch(`/api/nno/users/${id}`, { disabled }));
    },
  };
  for (const [name, endSessions] of Object.entries(ENDS_ALL_SESSIONS)) {
    it(`ends a challenge that was begun before ${name}`, async () => {
      const user = await protectedUser();
      const browser = await challenge(iam, user);
      await endSessions(user);
      await refused(browser.post(VERIFY, { code: user.app.code() }), 401, "INVALID_TWO_FACTOR_COOKIE");
      await refused(browser.post(BACKUP, { code: user.backupCodes[0] }), 401, "INVALID_TWO_FACTOR_COOKIE");
      await assertSignsIn((await challenge(iam, user)).post(BACKUP, { code: user.backupCodes[0] }), user);
    });
  }

  it("refuses a used code that comes with a session which ends during the request", async () => {
    const [user, other] = [await protectedUser(), await iam.signInByMagicLink()];
    const code = user.app.code();
    await ok((await challenge(iam, user)).post(VERIFY, { code }));
    const cookie = `${cookiesOf(await openMagicLink(iam, user.email))}; ${other.cookie}`;

    const auth = await authOf(iam.instance);
    const { handle } = auth;
    auth.handle = async (...request) => {
      auth.handle = handle;
      await ok(other.post("/api/auth/sign-out"));
      return await handle(...request);
    };
    await refused(other.browser.with({ cookie }).post(VERIFY, { code }), 401, "INVALID_CODE");
  });

  it("does not make an old session recent enough to add a passkey", async () => {
    const user = await iam.signInByMagicLink();
    const app = authenticatorApp((await ok(user.post("/api/auth/two-factor/enable", {}))).totpURI);
    clock.advance(DAY + MINUTE);
    const answer = await user.post(VERIFY, { code: app.code() });
    await ok(answer);
    const replacement = iam.bearer(answer.headers.get("set-auth-token"));
    await refused(replacement.get("/api/auth/passkey/generate-register-options"), 403);
  });

  it("is managed, by a user with no password, only within a day of signing in", async () => {
    const user = await protectedUser();
    const withPassword = await iam.signUp();
    clock.advance(DAY);
    for (const route of ["enable", "disable", "get-totp-uri", "generate-backup-codes"]) {
      await refused(user.post(`/api/auth/two-factor/${route}`, {}), 403);
    }
    await enableTotp(iam, withPassword, PASSWORD);
  });

  it("trusts no device", async () => {
    const user = await protectedUser();
    const answer = await (await challenge(iam, user)).post(VERIFY, { code: user.app.code(), trustDevice: true });
    assert.match(cookiesOf(answer), /^better-auth\.session_token=[^;]+$/);
  });

  it("accepts a backup code once, in either case, and none from before a replacement", async () => {
    const user = await protectedUser();
    const [first, second] = user.backupCodes;
    await assertSignsIn((await challenge(iam, user)).post(BACKUP, { code: first.toUpperCase() }), user);
    const browser = await challenge(iam, user);
    await refused(browser.post(BACKUP, { code: first }), 401, "INVALID_BACKUP_CODE");
    const { backupCodes } = await ok(user.post("/api/auth/two-factor/generate-backup-codes", {}));
    await refused(browser.post(BACKUP, { code: second }), 401, "INVALID_BACKUP_CODE");
    await assertSignsIn(browser.post(BACKUP, { code: backupCodes[0] }), user);
    assert.equal((await eventsOf(user, "backup-code.used")).length, 2);
    assert.equal((await eventsOf(user, "backup-codes.replaced")).length, 1);
  });

  it("is still asked for after a password reset", async () => {
    const { email } = await protectedUser();
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
    const token = iam.mail.linkTo(email).searchParams.get("token");
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD }));
    const answer = await ok(iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD }));
    assert.equal(answer.twoFactorRedirect, true);
  });

  it("ends when the mailbox's owner claims an unverified account", async () => {
    const squatter = await enableTotp(iam, await iam.signUp(), PASSWORD);
    const pending = await iam.anonymous.post("/api/auth/sign-in/email", { email: squatter.email, password: PASSWORD });
    const owner = await iam.signInByMagicLink(squatter.email);
    await refused(browserAfter(iam, pending).post(VERIFY, { code: squatter.app.code() }), 401);

    const { app } = await enableTotp(iam, owner);
    const browser = await challenge(iam, owner);
    await refused(browser.post(BACKUP, { code: squatter.backupCodes[0] }), 401);
    await assertSignsIn(browser.post(VERIFY, { code: app.code() }), owner);
  });

  it("refuses malformed input with 400", async () => {
    const user = await iam.signInByMagicLink();
    for (const code of [123456, "1".repeat(5000), null]) await refused(user.post(VERIFY, { code }), 400);
    await refused(user.post("/api/auth/two-factor/enable", { issuer: "x".repeat(5000) }), 400);
    await refused(user.post("/api/auth/two-factor/enable", { method: "otp" }), 400);
  });
});

describe("TOTP and the service's settings", () => {
  it("survives a change of BETTER_AUTH_SECRET", async () => {
    await using before = await startIam();
    const user = await enableTotp(before, await before.signInByMagicLink());
    await using after = await startIam({
      kv: before.instance.store.port,
      env: {
        BETTER_AUTH_SECRET: "another-secret-0123456789-abcdefghijklmnop",
        BETTER_AUTH_SECRET_PREVIOUS: SECRETS.BETTER_AUTH_SECRET,
      },
    });
    await ok((await challenge(after, user)).post(VERIFY, { code: user.app.code() }));
    await ok((await challenge(after, user)).post(BACKUP, { code: user.backupCodes[0] }));
  });

  it("limits wrong codes from one address, sent with a session too", async () => {
    await using iam = await startIam({ env: { RATE_LIMIT: "on" } });
    const user = await iam.signInByMagicLink();
    const app = authenticatorApp((await ok(user.post("/api/auth/two-factor/enable", {}))).totpURI);
    const answers = await atOnce(() => user.post(VERIFY, { code: app.wrongCode() }), 35);
    assert.deepEqual(statusCounts(answers), { 401: 30, 429: 5 });
  });
});
