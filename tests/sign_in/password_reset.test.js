import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { HOUR, SECOND } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const NEW_PASSWORD = "a brand new password";

describe("resetting a password", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: "https://app.example.com" } });
  const ask = (body) => iam.anonymous.post("/api/auth/request-password-reset", body);
  const reset = (token, newPassword = NEW_PASSWORD) =>
    iam.anonymous.post("/api/auth/reset-password", { token, newPassword });

  async function tokenFor({ email }) {
    await ok(ask({ email }));
    return iam.mail.linkTo(email).searchParams.get("token");
  }

  it("replaces the password, and ends sessions and CLI logins but not API keys", async () => {
    const user = await iam.signUp({ verified: true });
    const [cli, key] = [await iam.cliLogin(user), await iam.createApiKey(user)];
    await ok(reset(await tokenFor(user)));

    for (const ended of [user, user.browser, cli]) await refused(ended.get("/api/nno/session"), 401);
    await refused(iam.refresh(cli.refreshToken), 400);
    await ok(key.get("/api/nno/session"));
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: user.email, password: PASSWORD }), 401);
    await ok((await iam.signIn(user.email, NEW_PASSWORD)).get("/api/nno/session"));
  });

  it("verifies an unverified address, and ends the keys of whoever opened the account", async () => {
    const squatter = await iam.signUp();
    const key = await iam.createApiKey(squatter);
    await ok(reset(await tokenFor(squatter)));
    await refused(key.get("/api/nno/session"), 401);
    const owner = await iam.signIn(squatter.email, NEW_PASSWORD);
    assert.equal((await ok(owner.get("/api/auth/profile"))).emailVerified, true);
  });

  it("sets one password, for a user who had none, when a link is used 20 times at once", async () => {
    const user = await iam.signInByMagicLink();
    const token = await tokenFor(user);
    const answers = await atOnce((i) => reset(token, `password-${i}`));
    assert.deepEqual(statusCounts(answers), { 200: 1, 400: 19 });
    await iam.signIn(user.email, `password-${answers.findIndex(({ status }) => status === 200)}`);
  });

  it("keeps the link when the new password is refused", async () => {
    const token = await tokenFor(await iam.signInByMagicLink());
    await refused(reset(token, "short"), 400, "PASSWORD_TOO_SHORT");
    await ok(reset(token));
  });

  it("refuses a link a second past its hour", async () => {
    const token = await tokenFor(await iam.signInByMagicLink());
    clock.advance(HOUR + SECOND);
    await refused(reset(token), 400, "INVALID_TOKEN");
  });

  it("ends the earlier links when the password is reset or changed", async () => {
    const user = await iam.signInByMagicLink();
    const [earlier, used] = [await tokenFor(user), await tokenFor(user)];
    await ok(reset(used));
    await refused(reset(earlier), 400, "INVALID_TOKEN");

    const beforeChange = await tokenFor(user);
    const session = await iam.signIn(user.email, NEW_PASSWORD);
    await ok(session.post("/api/auth/change-password", { currentPassword: NEW_PASSWORD, newPassword: PASSWORD }));
    await refused(reset(beforeChange), 400, "INVALID_TOKEN");
    await ok(reset(await tokenFor(user)));
  });

  it("answers alike for an unknown address, and mails nothing", async () => {
    const { email } = await iam.signInByMagicLink();
    assert.deepEqual(await ok(ask({ email: "nobody@example.com" })), await ok(ask({ email })));
    assert.deepEqual(iam.mail.mailsTo("nobody@example.com"), []);
  });

  it("leads to the app's own form with redirectTo, using nothing up", async () => {
    const { email } = await iam.signInByMagicLink();
    await ok(ask({ email, redirectTo: "https://app.example.com/reset" }));
    const follow = async () => new URL((await iam.anonymous.get(iam.mail.linkTo(email))).headers.get("location"));
    const target = await follow();
    assert.equal(target.origin + target.pathname, "https://app.example.com/reset");
    assert.equal((await follow()).href, target.href);

    await ok(iam.anonymous.post(`/api/auth/reset-password${target.search}`, { newPassword: NEW_PASSWORD }));
    assert.equal((await follow()).search, "?error=INVALID_TOKEN");
  });
});
