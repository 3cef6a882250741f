import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { SECRETS } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { browserAfter, enableTotp } from "../support/totp.js";

const [OLD, NEW] = [SECRETS.BETTER_AUTH_SECRET, "a-new-secret-0123456789-abcdefghijklmnop"];

const restart = (iam, BETTER_AUTH_SECRET, BETTER_AUTH_SECRET_PREVIOUS) =>
  startIam({ peerOf: iam, env: { BETTER_AUTH_SECRET, BETTER_AUTH_SECRET_PREVIOUS } });
const mailedToken = (iam, email) => iam.mail.linkTo(email).searchParams.get("token");

describe("rotating secrets", () => {
  it("keeps sessions, keys, logins, factors, magic links, signing keys and queued mail under a new secret", async () => {
    await using iam = await startIam();
    const { owner, id } = await iam.createOrganization();
    const [key, cli, gateway] = [await iam.createApiKey(owner), await iam.cliLogin(owner), await iam.serviceToken()];
    const careful = await enableTotp(iam, await iam.signInByMagicLink());
    const successor = await ok(iam.refresh(cli.refreshToken));
    const unverified = await iam.signUp();
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: careful.email }));
    const jwks = await ok(iam.anonymous.get("/.well-known/jwks.json"));
    const { intercept } = iam.mail;
    iam.mail.intercept = () => Response.json({ name: "application_error", statusCode: 500 }, { status: 500 });
    await ok(owner.post(`/api/nno/organizations/${id}/invitations`, { email: "guest@example.com" }));
    await iam.instance.background.settle(30_000);
    iam.mail.intercept = intercept;

    await (await restart(iam, NEW, OLD)).close();
    await using rotated = await restart(iam, NEW);
    assert.equal((await ok(rotated.refresh(cli.refreshToken))).refresh_token, successor.refresh_token);
    for (const client of [owner, owner.browser, key, cli]) await ok(client.at(rotated).get("/api/nno/session"));
    assert.equal((await ok(owner.browser.at(rotated).get("/api/auth/get-session"))).session.token, owner.token);
    for (const client of [gateway.at(rotated), await rotated.serviceToken()]) {
      await ok(client.post("/api/validate-session", { token: owner.token }));
    }
    assert.deepEqual(await ok(rotated.anonymous.get("/.well-known/jwks.json")), jwks);
    await rotated.signIn(unverified.email);
    const challenge = await rotated.anonymous.get(
      `/api/auth/magic-link/verify?token=${mailedToken(iam, careful.email)}`,
    );
    await ok(browserAfter(rotated, challenge).post("/api/auth/two-factor/verify-totp", { code: careful.app.code() }));
    clock.advance(MINUTE);
    await rotated.sweep();
    assert.equal(iam.mail.mailsTo("guest@example.com").length, 1);
  });

  it("ends verification links, which a leaked secret could forge, and mails new ones", async () => {
    await using iam = await startIam();
    const { email } = await iam.signUp();
    await using rotated = await restart(iam, NEW, OLD);
    const verify = () => rotated.anonymous.get(`/api/auth/verify-email?token=${mailedToken(iam, email)}`);
    await refused(verify(), 401, "INVALID_TOKEN");
    await ok(rotated.anonymous.post("/api/auth/send-verification-email", { email }));
    await ok(verify());
  });

  it("refuses to start under an unknown secret, or under the old one afterwards", async () => {
    await using iam = await startIam();
    const user = await iam.signInByMagicLink();
    await assert.rejects(restart(iam, NEW), /BETTER_AUTH_SECRET_PREVIOUS/);
    await assert.rejects(restart(iam, NEW, "not it either"), /BETTER_AUTH_SECRET_PREVIOUS/);
    await using first = await restart(iam, NEW, OLD);
    await using second = await restart(iam, NEW, OLD);
    await assert.rejects(restart(iam, OLD), /BETTER_AUTH_SECRET is not the one/);
    for (const { browser } of [user, await first.signInByMagicLink()]) {
      assert.ok(await ok(browser.at(second).get("/api/auth/get-session")));
    }
  });

  it("ends the old operator key, and nothing else", async () => {
    await using iam = await startIam();
    const user = await iam.signInByMagicLink();
    await using rotated = await startIam({ peerOf: iam, env: { AUTH_API_KEY: NEW } });
    await refused(iam.operator.at(rotated).get("/api/nno/users"), 401);
    await ok(rotated.operator.get("/api/nno/users"));
    await ok(user.at(rotated).get("/api/nno/session"));
  });
});
