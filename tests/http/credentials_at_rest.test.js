import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { describe, it } from "node:test";
import { AFTER_ALL_PARTS, BEFORE_ALL_PARTS } from "../../kv/keys.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";

/** Every key and value of the store, as text. */
async function dump(port) {
  const entries = await port.list({ start: [BEFORE_ALL_PARTS], end: [AFTER_ALL_PARTS], limit: 500 });
  assert.ok(entries.length < 500, "the dump is cut short");
  return entries.map(({ key, value }) => `${key.join("/")} ${Buffer.from(value)}`).join("\n");
}

/** Makes one credential of every kind, and leaves it live. Mail is not accepted, so it stays queued. */
async function makeCredentials(iam) {
  iam.mail.intercept = (_request, deliver) => (deliver(), new Response("{}", { status: 503 }));
  const user = await iam.signUp();
  const { email } = user;
  const mailedToken = () => iam.mail.linkTo(email).searchParams.get("token");
  const credentials = {
    password: PASSWORD,
    mistypedPassword: "almost the password",
    sessionToken: user.token,
    cookieSignature: user.cookie.split(".").at(-1),
    verificationToken: mailedToken(),
    operatorKey: iam.env.AUTH_API_KEY,
    secret: iam.env.BETTER_AUTH_SECRET,
    resendKey: iam.env.RESEND_API_KEY,
  };
  await iam.anonymous.post("/api/auth/sign-in/email", { email, password: credentials.mistypedPassword });
  await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
  credentials.magicLinkToken = mailedToken();
  await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
  credentials.resetToken = mailedToken();

  const cli = await iam.cliLogin(user);
  const successor = await ok(iam.refresh(cli.refreshToken));
  const device = await ok(iam.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }));
  const service = await ok(iam.operator.post("/api/nno/services", { serviceId: "gateway", targets: ["iam"] }));
  return {
    ...credentials,
    accessToken: cli.token,
    refreshToken: cli.refreshToken,
    nextAccessToken: successor.access_token,
    nextRefreshToken: successor.refresh_token,
    deviceCode: device.device_code,
    userCode: device.user_code,
    bareUserCode: device.user_code.replace("-", ""),
    apiKey: (await iam.createApiKey(user)).key,
    serviceSecret: service.secret,
    serviceToken: (await iam.serviceToken()).token,
  };
}

function foundIn(text, credentials) {
  const spellings = (
    value,
  ) => [value, ...["base64", "base64url", "hex"].map((code) => Buffer.from(value).toString(code))];
  return Object.keys(credentials).filter((name) => spellings(credentials[name]).some((form) => text.includes(form)));
}

describe("credentials at rest", () => {
  it("are nowhere in the store in clear, and nothing in it signs anyone in", async () => {
    await using iam = await startIam();
    const credentials = await makeCredentials(iam);
    await iam.instance.background.settle(30_000);
    const stored = await dump(iam.instance.store.port);
    assert.match(stored, /user-\w+@example\.com/);
    assert.equal((await iam.instance.store.take(jobs.primary, 10, { prefix: ["mail"] })).length, 3);
    assert.deepEqual(foundIn(stored, credentials), []);
    assert.doesNotMatch(stored, /"d\\?":/, "a signing key's private part");

    for (const token of new Set(stored.match(/[\w-]{32,64}/g))) {
      await ok(iam.bearer(token).get("/api/nno/session"), 401);
    }
  });

  it("are in no log line or audit event, wherever a request carried them", async () => {
    await using iam = await startIam({ env: { LOG_LEVEL: "debug" } });
    const credentials = await makeCredentials(iam);
    for (const token of Object.values(credentials)) {
      const client = iam.bearer(token);
      await client.get(`/${token}?token=${token}`);
      await client.delete(`/api/nno/grants/${token}`);
      await client.post("/api/validate-session", `{"token":"${token}"`);
      await iam.operator.post("/api/validate-session", { token });
      for (const route of [token, `reset-password/${token}`, "verify-email", "magic-link/verify"]) {
        await iam.anonymous.get(`/api/auth/${route}?token=${token}&callbackURL=https://evil.example/${token}`);
        await iam.anonymous.get(`/api/auth/${route}?token=${token}&callbackURL=/`);
      }
    }
    assert.ok(iam.logs.some((line) => JSON.parse(line).level === "debug"));
    assert.deepEqual(foundIn(iam.logs.join("\n"), credentials), []);
    assert.deepEqual(foundIn(JSON.stringify(await iam.operator.all("/api/audit/events")), credentials), []);
  });
});
