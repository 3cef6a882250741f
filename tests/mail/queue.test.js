import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { DAY, HOUR, MINUTE } from "../../lib/support/time.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { holdTimeouts } from "../support/timeouts.js";

const GUEST = "guest@example.com";

const resendError = (statusCode, name, headers, message = `about ${GUEST}`) => () =>
  Response.json({ statusCode, name, message }, { status: statusCode, headers });
const outage = resendError(503, "service_unavailable");

async function startScene(options) {
  const iam = await startIam(options);
  const { id, owner } = await iam.createOrganization();
  const invitations = `/api/nno/organizations/${id}/invitations`;
  return Object.assign(iam, {
    invitations,
    owner,
    invite: (email = GUEST) => ok(iam.operator.post(invitations, { email }), 201),
    recover: () => iam.mail.intercept = (_request, deliver) => deliver(),
    attempts: () => iam.mail.attempts.filter(({ to }) => to === GUEST),
    queued: () => Array.fromAsync(iam.instance.store.walk(jobs.primary, { prefix: ["mail"] })),

    /** Lets attempts under way end, moves the clock, and sweeps. */
    async sweepAfter(ms) {
      await iam.instance.background.settle(30_000);
      clock.advance(ms);
      await iam.sweep();
    },

    async mailCheck() {
      await iam.instance.background.settle(30_000);
      const { status, checks } = await ok(iam.anonymous.get("/health"), 200);
      assert.equal(status, "healthy");
      return checks.mail;
    },
  });
}

describe("queued mail", () => {
  it("sends at once, from MAIL_FROM, with the API key and an idempotency key, and keeps nothing", async () => {
    await using iam = await startScene({ env: { MAIL_FROM: "Acme <iam@example.com>" } });
    let authorization;
    iam.mail.intercept = (request, deliver) => (authorization = request.headers.get("authorization"), deliver());
    await iam.invite();
    assert.equal(await iam.mailCheck(), "ok");
    const [{ from, key, subject }] = iam.mail.mailsTo(GUEST);
    assert.deepEqual([from, authorization], ["Acme <iam@example.com>", "Bearer re_test"]);
    assert.match(subject, /Acme/);
    assert.ok(key.length > 0 && key.length <= 256);
    assert.deepEqual(await iam.queued(), []);
  });

  const PASSING = {
    "a 500": resendError(500, "internal_server_error"),
    "its rate limit": resendError(429, "rate_limit_exceeded"),
    "a concurrent request": resendError(409, "concurrent_idempotent_requests"),
    "a proxy's 502 page": () => new Response("<html>", { status: 502 }),
    "a proxy's 429 page": () => new Response("<html>", { status: 429 }),
    "an error whose body is null": () => Response.json(null, { status: 500 }),
    "a 200 that is no receipt": () => Response.json({}),
    "a failure after taking the mail": (_request, deliver) => (deliver(), outage()),
  };
  for (const [what, answer] of Object.entries(PASSING)) {
    it(`delivers once, and shows the delay in /health, when Resend answers with ${what}`, async () => {
      await using iam = await startScene();
      iam.mail.intercept = answer;
      const { id } = await iam.invite();
      assert.equal(await iam.mailCheck(), "delayed");
      iam.recover();
      await iam.sweepAfter(MINUTE);
      await iam.sweepAfter(HOUR);
      assert.equal(iam.mail.mailsTo(GUEST).length, 1);
      assert.equal(iam.mail.linkTo(GUEST).searchParams.get("id"), id);
      const [first, ...later] = iam.attempts();
      assert.deepEqual(later, [first]);
      assert.equal(await iam.mailCheck(), "ok");
    });
  }

  const FINAL = [
    [422, "validation_error", "ok"],
    [409, "invalid_idempotent_request", "ok"],
  ];
  for (const [status, name, check] of FINAL) {
    it(`takes ${status} ${name} as final, logs it, and reports mail as ${check}`, async () => {
      await using iam = await startScene();
      iam.mail.intercept = resendError(status, name);
      await iam.invite();
      iam.recover();
      await iam.sweepAfter(HOUR);
      assert.equal(iam.attempts().length, 1);
      assert.equal(iam.logs.filter((line) => line.includes(name) && !line.includes(GUEST)).length, 1);
      assert.equal(await iam.mailCheck(), check);
      await iam.invite("next@example.com");
      assert.equal(await iam.mailCheck(), "ok");
    });
  }

  const ABOUT_ALL_MAIL = [
    [400, "validation_error", "API key is invalid"],
    [401, "missing_api_key", "Missing API key in the authorization header"],
    [403, "validation_error", "The example.com domain is not verified"],
    [404, "not_found", "The requested endpoint does not exist"],
    [422, "validation_error", "Invalid `from` field"],
    [422, "invalid_from_address", "The address needs to follow a format"],
    [429, "daily_quota_exceeded", "You have reached your daily quota"],
    [451, "security_error", "We may have found a security issue with the request"],
  ];
  for (const [status, name, message] of ABOUT_ALL_MAIL) {
    it(`keeps mail through ${status} ${name}, logs Resend's message, and reports mail as refused`, async () => {
      await using iam = await startScene();
      iam.mail.intercept = resendError(status, name, {}, `${message}, for ${GUEST}`);
      await iam.invite();
      assert.equal(await iam.mailCheck(), "refused");
      assert.equal(iam.logs.filter((line) => line.includes(message) && !line.includes(GUEST)).length, 1);
      await iam.sweepAfter(DAY);
      iam.recover();
      await iam.sweepAfter(HOUR);
      assert.deepEqual([iam.mail.mailsTo(GUEST).length, await iam.mailCheck()], [1, "ok"]);
    });
  }

  it("holds the whole queue, on every instance, for as long as a 429 asks, and then goes on at the full rate", async () => {
    await using iam = await startScene();
    await using peer = await startIam({ peerOf: iam });
    // Ten a window. A window is a minute here, so that only the moved clock ends one.
    let allowance = 10;
    const limited = resendError(429, "rate_limit_exceeded", { "retry-after": "60" });
    iam.mail.intercept = (_request, deliver) => allowance-- > 0 ? deliver() : limited();
    iam.mail.attempts.length = iam.mail.delivered.length = 0;
    for (let i = 0; i < 40; i++) {
      await ok(iam.operator.at(i % 2 ? iam : peer).post(iam.invitations, { email: `guest${i}@example.com` }));
    }
    await Promise.all([iam.sweep(), peer.sweep()]);
    assert.equal(iam.mail.attempts.length, 11);
    for (const sent of [20, 30, 40]) {
      allowance = 10;
      await iam.sweepAfter(MINUTE);
      assert.equal(iam.mail.delivered.length, sent);
    }
  });

  it("sends a magic link before the invitations that were queued ahead of it", async () => {
    await using iam = await startScene();
    iam.mail.intercept = outage;
    for (let i = 0; i < 60; i++) await iam.invite(`guest${i}@example.com`);
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: GUEST }));
    await iam.sweepAfter(0);
    iam.recover();
    iam.mail.attempts.length = 0;
    await iam.sweepAfter(MINUTE);
    const place = iam.mail.attempts.findIndex(({ to }) => to === GUEST);
    assert.ok(place >= 0 && place < 20, `it was attempt ${place} of ${iam.mail.attempts.length}`);
  });

  it("waits as long as Retry-After says", async () => {
    await using iam = await startScene();
    iam.mail.intercept = resendError(429, "rate_limit_exceeded", { "retry-after": "1800" });
    await iam.invite();
    iam.recover();
    await iam.sweepAfter(25 * MINUTE);
    assert.equal(iam.attempts().length, 1);
    await iam.sweepAfter(6 * MINUTE);
    assert.equal(iam.mail.mailsTo(GUEST).length, 1);
  });

  it("backs off to ten minutes, and outlasts an outage of days", async () => {
    await using iam = await startScene();
    iam.mail.intercept = outage;
    await iam.invite();
    for (let minute = 0; minute < 60; minute++) await iam.sweepAfter(MINUTE);
    const attempts = iam.attempts().length;
    assert.ok(attempts >= 10 && attempts <= 14, `${attempts} attempts in an hour`);
    await iam.sweepAfter(3 * DAY);
    iam.recover();
    await iam.sweepAfter(10 * MINUTE + 1000);
    assert.equal(iam.mail.mailsTo(GUEST).length, 1);
  });

  it("answers without waiting for a Resend that hangs, gives up on that attempt, and retries", async (t) => {
    await using iam = await startScene();
    const [hanging, timeouts] = [Promise.withResolvers(), holdTimeouts(t)];
    iam.mail.intercept = () => hanging.promise;
    await iam.invite();
    assert.equal((await iam.queued())[0].failures, 0);
    assert.equal(timeouts.expire(), 10_000);
    assert.equal(await iam.mailCheck(), "delayed");
    hanging.resolve(outage());
    iam.recover();
    await iam.sweepAfter(MINUTE);
    assert.equal(iam.mail.mailsTo(GUEST).length, 1);
  });

  it("lets another instance send what one never finished, once its lease is over", async () => {
    await using iam = await startScene();
    await using peer = await startIam({ peerOf: iam });
    const stalled = Promise.withResolvers();
    iam.mail.intercept = (_request, deliver) => stalled.promise.then(deliver);
    await iam.invite();
    iam.recover();
    await peer.sweep();
    assert.equal(iam.attempts().length, 1);
    clock.advance(MINUTE);
    await peer.sweep();
    assert.equal(iam.mail.mailsTo(GUEST).length, 1);
    stalled.resolve();
    await iam.sweep();
    assert.deepEqual([iam.mail.mailsTo(GUEST).length, await iam.queued()], [1, []]);
  });

  it("tries each mail of a backlog once when two instances sweep together", async () => {
    await using iam = await startScene();
    await using peer = await startIam({ peerOf: iam });
    const guests = Array.from({ length: 25 }, (_, i) => `guest${i}@example.com`);
    iam.mail.intercept = outage;
    for (const email of guests) await iam.invite(email);
    assert.equal(await iam.mailCheck(), "delayed");
    iam.recover();
    iam.mail.attempts.length = 0;
    clock.advance(MINUTE);
    await Promise.all([iam.sweep(), peer.sweep()]);
    assert.deepEqual(iam.mail.attempts.map(({ to }) => to).sort(), guests.sort());
  });

  it("drops mail whose link has expired or whose invitation was revoked", async () => {
    await using iam = await startScene();
    iam.mail.intercept = outage;
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: GUEST }));
    await ok(iam.operator.delete(`${iam.invitations}/${(await iam.invite()).id}`));
    assert.equal(await iam.mailCheck(), "delayed");
    iam.recover();
    await iam.sweepAfter(6 * MINUTE);
    assert.deepEqual([iam.mail.mailsTo(GUEST), await iam.mailCheck()], [[], "ok"]);
    for (const why of ["expired", "withdrawn"]) {
      assert.equal(iam.logs.filter((line) => line.includes(why)).length, 1, why);
    }
  });

  it("keeps no link or address in clear, in the store or the log", async () => {
    await using iam = await startScene();
    iam.mail.intercept = outage;
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: GUEST }));
    assert.equal(await iam.mailCheck(), "delayed");
    const [, token] = iam.attempts()[0].text.match(/token=(\w+)/);
    const kept = JSON.stringify(await iam.queued()) + iam.logs.join();
    assert.ok(!kept.includes(token) && !kept.includes(GUEST));
  });
});
