import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { HOUR, MINUTE, SECOND } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";
import { begin, cliSessions, decide, loginOf, oauthError, poll, WHOAMI } from "./flow.js";

describe("a device code", () => {
  const iam = useIam();
  const peer = useIam(() => ({ peerOf: iam }));

  it("comes with a user code, the page to enter it on, its lifetime and the interval", async () => {
    const { device_code, user_code, ...rest } = await begin(iam);
    assert.match(device_code, /^[\w-]{43,}$/);
    assert.deepEqual(rest, {
      verification_uri: `${iam.url}/activate`,
      verification_uri_complete: `${iam.url}/activate?user_code=${user_code}`,
      expires_in: 600,
      interval: 5,
    });
  });

  it("has a user code of its own, with no vowel, digit or L", async () => {
    const codes = (await atOnce(() => begin(iam), 50)).map(({ user_code }) => user_code);
    for (const code of codes) assert.match(code, /^[BCDFGHJKMNP-TVWXZ]{4}-[BCDFGHJKMNP-TVWXZ]{4}$/);
    assert.equal(new Set(codes).size, 50);
  });

  it("follows the settings, and not a forged host", async () => {
    const page = "https://console.example.com/activate?from=cli";
    await using custom = await startIam({
      env: { DEVICE_VERIFICATION_URL: page, DEVICE_CODE_TTL: "90", DEVICE_POLL_INTERVAL: "2" },
    });
    const forged = custom.anonymous.with({ "x-forwarded-host": "other.example", forwarded: "host=other.example" });
    const code = await ok(forged.post("/oauth/device/code"));
    assert.deepEqual([code.verification_uri, code.expires_in, code.interval], [page, 90, 2]);
    assert.equal(code.verification_uri_complete, `${page}&user_code=${code.user_code}`);
    clock.advance(91 * SECOND);
    await oauthError(poll(custom, code), "expired_token");
  });

  for (const path of ["/oauth/device/token", "/oauth/token"]) {
    it(`is pending at ${path} until approved, and then gives tokens once`, async () => {
      const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
      await oauthError(poll(iam, code, path), "authorization_pending");
      await ok(decide(user, code));
      const tokens = await ok(poll(iam, code, path), 200);
      await oauthError(poll(iam, code, path), "invalid_grant");
      assert.equal((await ok(loginOf(iam, tokens).post(WHOAMI))).email, user.email);
      clock.advance(HOUR);
      await oauthError(poll(iam, code, path), "invalid_grant");
    });
  }

  it("starts one login when it is redeemed at once on two instances", async () => {
    const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
    await ok(decide(user, code));
    const answers = await atOnce((i) => poll(i % 2 ? iam : peer, code));
    assert.deepEqual(statusCounts(answers), { 200: 1, 400: 19 });
    for (const answer of answers.filter(({ status }) => status === 400)) await oauthError(answer, "invalid_grant");
    assert.equal((await cliSessions(user)).length, 1);
  });

  it("keeps an approval that races with polls", async () => {
    const user = await iam.signInByMagicLink();
    await atOnce(async () => {
      const code = await begin(iam);
      const [, first] = await Promise.all([ok(decide(user, code)), poll(peer, code)]);
      if (first.status !== 200) await ok(poll(iam, code));
    });
    assert.equal((await cliSessions(user)).length, 20);
  });

  it("gives access_denied once denied, however often it is polled", async () => {
    const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
    await ok(decide(user, code, "deny"));
    await oauthError(poll(iam, code), "access_denied");
    await oauthError(poll(iam, code), "access_denied");
    assert.deepEqual(await cliSessions(user), []);
  });

  it("is invalid_grant when unknown, or when the user code is sent in its place", async () => {
    const code = await begin(iam);
    await ok(decide(await iam.signInByMagicLink(), code));
    await oauthError(poll(iam, { device_code: "unknown" }), "invalid_grant");
    await oauthError(poll(iam, { device_code: code.user_code }), "invalid_grant");
  });

  it("expires after ten minutes, approved or not, and says so after a sweep too", async () => {
    const user = await iam.signInByMagicLink();
    const [pending, approved] = [await begin(iam), await begin(iam)];
    clock.advance(9 * MINUTE);
    await oauthError(poll(iam, pending), "authorization_pending");
    await ok(decide(user, approved));
    clock.advance(MINUTE + SECOND);
    await iam.sweep();
    await refused(decide(user, pending), 404, "NOT_FOUND");
    await refused(decide(user, pending, "deny"), 404, "NOT_FOUND");
    await oauthError(poll(iam, pending), "expired_token");
    await oauthError(poll(iam, approved), "expired_token");
  });

  const endings = {
    "ends all their sessions": (user) => user.post("/api/auth/revoke-sessions"),
    "is disabled": (user) => iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }),
    "is deleted": (user) => iam.operator.delete(`/api/nno/users/${user.id}`),
  };
  for (const [what, end] of Object.entries(endings)) {
    it(`gives no tokens if its approver ${what} first`, async () => {
      const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
      await ok(decide(user, code));
      await ok(end(user));
      await oauthError(poll(iam, code), "invalid_grant");
    });
  }
});

describe("the pace of polling", () => {
  // An interval so long that the time which a request takes does not count.
  const iam = useIam({ env: { DEVICE_POLL_INTERVAL: "500", DEVICE_CODE_TTL: "86400" } });
  const INTERVAL = 500 * SECOND;

  it("is never too fast on the first poll, or at the interval with jitter", async () => {
    const code = await begin(iam);
    for (const share of [0, 1, 0.8, 1.2, 0.7, 0.95, 1]) {
      clock.advance(share * INTERVAL);
      await oauthError(poll(iam, code), "authorization_pending");
    }
  });

  it("gives slow_down to polls that come too soon, and recovers when the client backs off", async () => {
    const code = await begin(iam);
    await oauthError(poll(iam, code), "authorization_pending");
    for (let i = 0; i < 4; i++) {
      clock.advance(INTERVAL / 10);
      await oauthError(poll(iam, code), "slow_down");
    }
    clock.advance(INTERVAL);
    await oauthError(poll(iam, code), "authorization_pending");
  });

  it("lets one of many polls at once count, and slows no other code", async () => {
    const [code, other] = [await begin(iam), await begin(iam)];
    const errors = (await atOnce(() => poll(iam, code))).map(({ body }) => body.error).sort();
    assert.deepEqual(errors, ["authorization_pending", ...Array(19).fill("slow_down")]);
    await oauthError(poll(iam, other), "authorization_pending");
  });
});

describe("asking for device codes", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } });
  const ask = (address) => iam.anonymous.with({ "x-forwarded-for": address }).post("/oauth/device/code");

  it("is limited to 100 for one client address in ten minutes, and blocks no other", async () => {
    assert.deepEqual(statusCounts(await atOnce(() => ask("192.0.2.1"), 105)), { 200: 100, 429: 5 });
    const answer = await ask("192.0.2.1");
    await oauthError(answer, "slow_down", 429);
    assert.ok(Number(answer.headers.get("retry-after")) > 0);
    await ok(ask("192.0.2.2"));
    clock.advance(10 * MINUTE);
    await ok(ask("192.0.2.1"));
  });
});
