import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { begin, decide, loginOf, oauthError, poll, WHOAMI } from "./flow.js";

describe("deciding on a user code", () => {
  const iam = useIam();
  const peer = useIam(() => ({ peerOf: iam }));

  const spellings = {
    "in lower case": (code) => code.toLowerCase(),
    "without its hyphen": (code) => code.replace("-", ""),
    "with spaces": (code) => ` ${[...code].join(" ")}\n`,
    "with an en dash": (code) => code.replace("-", "\u2013"),
    "in full-width letters": (code) => code.replace(/\w/g, (c) => String.fromCharCode(c.charCodeAt(0) + 0xfee0)),
  };
  for (const [how, spell] of Object.entries(spellings)) {
    it(`finds it typed ${how}`, async () => {
      const code = await begin(iam);
      assert.deepEqual(await ok(decide(await iam.signInByMagicLink(), { user_code: spell(code.user_code) })), {
        ok: true,
      });
      await ok(poll(iam, code));
    });
  }

  it("gives 404 for a part of the code or more than it, and 400 for what is no code", async () => {
    const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
    for (const user_code of [code.user_code.slice(0, -1), `${code.user_code}B`, code.device_code, "-", "\ud800"]) {
      await refused(decide(user, { user_code }), 404, "NOT_FOUND");
    }
    for (const user_code of [undefined, "", 7, [code.user_code], "B".repeat(5000)]) {
      assert.match((await refused(decide(user, { user_code }), 400, "VALIDATION_ERROR")).message, /^user_code/);
    }
    await oauthError(poll(iam, code), "authorization_pending");
  });

  it("gives 409 once it is decided, also after the tokens were fetched", async () => {
    const [ann, bob] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const [approved, denied] = [await begin(iam), await begin(iam)];
    await ok(decide(ann, approved));
    await ok(decide(ann, denied, "deny"));
    for (const action of ["authorize", "deny"]) {
      for (const code of [approved, denied]) await refused(decide(bob, code, action), 409, "CONFLICT");
    }
    assert.equal((await ok(loginOf(iam, await ok(poll(iam, approved))).post(WHOAMI))).email, ann.email);
    await refused(decide(ann, approved), 409, "CONFLICT");
    await oauthError(poll(iam, approved), "invalid_grant");
    await oauthError(poll(iam, denied), "access_denied");
  });

  it("has one winner among approvals and denials at once, whose decision stands", async () => {
    const [users, code] = [await atOnce(() => iam.signInByMagicLink()), await begin(iam)];
    const denies = (i) => i % 3 === 2;
    const answers = await atOnce((i) =>
      decide(users[i].at(i % 2 ? iam : peer), code, denies(i) ? "deny" : "authorize")
    );
    assert.deepEqual(statusCounts(answers), { 200: 1, 409: 19 });
    const winner = answers.findIndex(({ status }) => status === 200);
    if (denies(winner)) await oauthError(poll(iam, code), "access_denied");
    else assert.equal((await ok(loginOf(iam, await ok(poll(iam, code))).post(WHOAMI))).email, users[winner].email);
  });

  it("takes a session and no other credential, and a cookie only from a trusted origin", async () => {
    const [user, code] = [await iam.platformAdmin(), await begin(iam)];
    const cli = await iam.cliLogin(user);
    const known = [cli, await iam.createApiKey(user), iam.operator, await iam.serviceToken()];
    const forged = [undefined, "https://other.example"].map((origin) => user.browser.with({ origin }));
    for (const action of ["authorize", "deny"]) {
      for (const caller of [iam.anonymous, iam.bearer(cli.refreshToken), iam.bearer(code.device_code)]) {
        await refused(decide(caller, code, action), 401, "UNAUTHORIZED");
      }
      for (const caller of [...known, ...forged]) await refused(decide(caller, code, action), 403, "FORBIDDEN");
    }
    await oauthError(poll(iam, code), "authorization_pending");
    await ok(decide(user.browser, code));
  });
});

describe("guessing user codes", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } });
  const peer = useIam(() => ({ peerOf: iam }));
  const WRONG = { user_code: "AAAA-AAAA" };
  const userAt = async (address) => (await iam.signInByMagicLink()).with({ "x-forwarded-for": address });

  it("stops a user after ten wrong ones, even with the right one, for ten minutes", async () => {
    const user = await userAt("192.0.2.1");
    for (let i = 0; i < 10; i++) await refused(decide(user, WRONG, i % 2 ? "deny" : "authorize"), 404);
    const code = await begin(iam);
    const answer = await decide(user.with({ "x-forwarded-for": "192.0.2.2" }), code);
    await refused(answer, 429, "RATE_LIMITED");
    assert.ok(Number(answer.headers.get("retry-after")) > 0);
    await ok(decide(await userAt("192.0.2.1"), code));
    clock.advance(10 * MINUTE);
    await ok(decide(user, await begin(iam)));
  });

  it("answers ten of the guesses made at once on two instances", async () => {
    const user = await userAt("192.0.2.3");
    assert.deepEqual(statusCounts(await atOnce((i) => decide(user.at(i % 2 ? iam : peer), WRONG))), {
      404: 10,
      429: 10,
    });
  });

  it("neither counts right codes, even many at once, nor lets them wipe out wrong ones", async () => {
    const [user, code] = [await userAt("192.0.2.4"), await begin(iam)];
    for (let i = 0; i < 9; i++) await refused(decide(user, WRONG), 404);
    assert.deepEqual(statusCounts(await atOnce(() => decide(user, code))), { 200: 1, 409: 19 });
    assert.deepEqual(statusCounts(await atOnce(async () => decide(user, await begin(iam)))), { 200: 20 });
    await refused(decide(user, WRONG), 404);
    await refused(decide(user, WRONG), 429);
  });

  it("stops an address after thirty wrong ones, whatever the account", async () => {
    const users = await atOnce(() => userAt("192.0.2.5"), 4);
    assert.deepEqual(statusCounts(await atOnce((i) => decide(users[i % 4], WRONG), 36)), { 404: 30, 429: 6 });
    await refused(decide(await userAt("192.0.2.6"), WRONG), 404);
  });
});
