import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { accessTokens } from "../../lib/oauth/resources/access_tokens.ts";
import { deviceCodes } from "../../lib/oauth/resources/device_codes.ts";
import { refreshTokens } from "../../lib/oauth/resources/refresh_tokens.ts";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { sessions } from "../../lib/users/resources/sessions.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";
import { begin, cliSessions, decide, loginOf, oauthError, poll, refreshed, revoke, WHOAMI } from "./flow.js";
import { openTestPort } from "../support/test_store.js";

describe("the audit log of CLI logins", () => {
  const iam = useIam();

  /** The events that `work` adds, oldest first, as `[type, outcome, actor's id]`, and in full. */
  async function eventsOf(work) {
    const list = () => iam.operator.all("/api/audit/authentication");
    const known = new Set((await list()).map(({ id }) => id));
    await work();
    const events = (await list()).filter(({ id }) => !known.has(id)).reverse();
    return { events, brief: events.map(({ type, outcome, actor }) => [type, outcome, actor.id]) };
  }

  it("follows a login from its code to the reuse of a token", async () => {
    const { owner, id: orgId } = await iam.createOrganization();
    let sessionId;
    const { events, brief } = await eventsOf(async () => {
      const first = await iam.cliLogin(owner);
      [{ id: sessionId }] = await cliSessions(owner);
      await refreshed(iam, first);
      await refreshed(iam, first);
      clock.advance(MINUTE);
      await oauthError(iam.refresh(first.refreshToken), "invalid_grant");
    });
    assert.deepEqual(brief, [
      ["device-code.created", "success", null],
      ["device-code.approved", "success", owner.id],
      ["session.created", "success", owner.id],
      ["refresh-token.rotated", "success", owner.id],
      ["refresh-token.repeated", "success", owner.id],
      ["session.revoked", "success", null],
      ["refresh-token.reused", "failure", null],
    ]);
    assert.deepEqual([events[1].orgId, events[1].details.deviceAddress], [orgId, "127.0.0.1"]);
    for (const { userId, details } of events.slice(2)) {
      assert.deepEqual([userId, details.sessionId], [owner.id, sessionId]);
    }
    assert.equal((await owner.all("/api/audit/events?type=refresh-token.reused")).length, 1);
  });

  it("has wrong codes, denials and revocations, each once, and no polls", async () => {
    const user = await iam.signInByMagicLink();
    const [login, code] = [await iam.cliLogin(user), await begin(iam)];
    const { brief } = await eventsOf(async () => {
      await oauthError(poll(iam, code), "authorization_pending");
      await refused(decide(user, { user_code: "AAAA-AAAA" }), 404);
      await ok(decide(user, code, "deny"));
      await refused(decide(user, code, "deny"), 409);
      await ok(revoke(iam, login.refreshToken));
      await ok(revoke(iam, login.refreshToken));
    });
    assert.deepEqual(brief, [
      ["device-code.failed", "failure", user.id],
      ["device-code.denied", "success", user.id],
      ["session.revoked", "success", null],
      ["token.revoked", "success", user.id],
    ]);
  });
});

describe("what CLI logins leave in the store", () => {
  /** A service whose commits are noted, and fail while `store.down`. */
  async function startWatched() {
    const port = await openTestPort();
    const store = { commits: [], down: false };
    const commit = (checks, mutations) => {
      if (store.down) return Promise.reject(new StoreUnavailableError("The store is down"));
      store.commits.push(mutations);
      return port.commit(checks, mutations);
    };
    const iam = await startIam({ kv: { ...port, commit }, env: { RATE_LIMIT: "on", LOG_LEVEL: "debug" } });
    return { iam, store, [Symbol.asyncDispose]: () => iam.close().finally(() => port.close()) };
  }

  it("is never a code or a token in clear, and neither is the log", async () => {
    await using watched = await startWatched();
    const { iam, store } = watched;
    const [user, code] = [await iam.signInByMagicLink(), await begin(iam)];
    await ok(decide(user, code));
    const first = loginOf(iam, await ok(poll(iam, code)));
    const second = await refreshed(iam, first);
    await refreshed(iam, first);
    await ok(revoke(iam, second.token));

    const written = store.commits.flat().map(({ key, value }) => `${key} ${value && new TextDecoder().decode(value)}`);
    const kept = [...written, ...iam.logs].join("\n");
    assert.ok(written.some((entry) => entry.includes(user.email)), "the values can be read as text");
    const tokens = [first, second].flatMap((login) => [login.token, login.refreshToken]);
    const secrets = [code.device_code, code.user_code, code.user_code.replace("-", "")];
    for (const secret of [...secrets, ...tokens.map((token) => token.slice("nno_at_".length))]) {
      assert.ok(!kept.includes(secret), `${secret} is kept in clear`);
    }
  });

  it("is one commit for each step, and a step that fails is a 503 that can be tried again", async () => {
    await using watched = await startWatched();
    const { iam, store } = watched;
    const user = await iam.signInByMagicLink();
    const step = async (
      request,
      assertUnavailable = (answer) => oauthError(answer, "temporarily_unavailable", 503),
    ) => {
      store.down = true;
      await assertUnavailable(await request());
      store.down = false;
      store.commits = [];
      const body = await ok(request());
      assert.equal(store.commits.length, 1);
      return body;
    };
    const code = await step(() => iam.anonymous.post("/oauth/device/code"));
    await step(() => decide(user, code), (answer) => refused(answer, 503, "UNAVAILABLE"));
    const first = await step(() => poll(iam, code));
    const second = await step(() => iam.refresh(first.refresh_token));
    store.down = true;
    await ok(loginOf(iam, second).post(WHOAMI));
    await step(() => revoke(iam, second.refresh_token));
  });

  it("is all swept away once the login is over", async () => {
    await using iam = await startIam();
    await refreshed(iam, await iam.cliLogin(await iam.signInByMagicLink()));
    const counts = () =>
      Promise.all(
        [deviceCodes, accessTokens, refreshTokens, sessions].map(async ({ primary }) =>
          (await Array.fromAsync(iam.instance.store.walk(primary))).length
        ),
      );
    assert.deepEqual(await counts(), [1, 2, 2, 2]);
    clock.advance(91 * DAY);
    await iam.sweep();
    assert.deepEqual(await counts(), [0, 0, 0, 0]);
  });
});
