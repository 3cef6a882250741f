import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";
import { assertEnded, cliSessions, introspect, loginOf, oauthError, refreshed, revoke, WHOAMI } from "./flow.js";

const newLogin = async (iam) => iam.cliLogin(await iam.signInByMagicLink());

describe("refreshing a login", () => {
  const iam = useIam();
  const peer = useIam(() => ({ peerOf: iam }));

  it("gives new tokens for the same session, and leaves the old access token its hour", async () => {
    const user = await iam.signInByMagicLink();
    const first = await iam.cliLogin(user);
    const [{ id }] = await cliSessions(user);
    const second = await refreshed(iam, first);
    const third = await refreshed(iam, second);
    assert.equal(new Set([first, second, third].flatMap((login) => [login.token, login.refreshToken])).size, 6);
    for (const login of [first, third]) assert.equal((await ok(login.get("/api/nno/session"))).session.id, id);
    assert.equal((await cliSessions(user)).length, 1);
  });

  it("gives one successor, the same for all, to a token used at once on two instances", async () => {
    const login = await newLogin(iam);
    const answers = await atOnce((i) => ok((i % 2 ? iam : peer).refresh(login.refreshToken)));
    assert.equal(new Set(answers.map(({ access_token, refresh_token }) => access_token + refresh_token)).size, 1);
    clock.advance(MINUTE);
    await ok((await refreshed(iam, loginOf(iam, answers[0]))).post(WHOAMI));
  });

  it("repeats the successor for 30 seconds from the first use, with the time that it has left", async () => {
    const login = await newLogin(iam);
    const first = await ok(iam.refresh(login.refreshToken));
    clock.advance(20 * SECOND);
    const again = await ok(iam.refresh(login.refreshToken));
    assert.deepEqual({ ...again, expires_in: 3600 }, first);
    assert.ok(again.expires_in <= 3580 && again.expires_in >= 3570, `expires_in is ${again.expires_in}`);
    clock.advance(11 * SECOND);
    await oauthError(iam.refresh(login.refreshToken), "invalid_grant");
  });

  it("does not fork when an old token is repeated after its successor was used", async () => {
    const first = await newLogin(iam);
    const second = await refreshed(iam, first);
    const third = await refreshed(iam, second);
    assert.equal((await refreshed(iam, await refreshed(iam, first))).refreshToken, third.refreshToken);
  });

  it("ends that login, and no other, when a token comes back after the grace time", async () => {
    const user = await iam.signInByMagicLink();
    const [stolen, other] = [await iam.cliLogin(user), await iam.cliLogin(user)];
    const latest = await refreshed(iam, await refreshed(iam, stolen));
    clock.advance(31 * SECOND);
    assert.match(await oauthError(peer.refresh(stolen.refreshToken), "invalid_grant"), /used before/);
    await assertEnded(iam, latest);
    await assertEnded(iam, stolen);
    await ok((await refreshed(iam, other)).post(WHOAMI));
    assert.equal((await cliSessions(user)).length, 1);
  });

  it("notices a stolen token even if its owner comes back after its own 30 days", async () => {
    const owner = await newLogin(iam);
    let thief = await refreshed(iam, owner);
    for (let i = 0; i < 2; i++) {
      clock.advance(25 * DAY);
      thief = await refreshed(iam, thief);
    }
    await iam.sweep();
    await oauthError(iam.refresh(owner.refreshToken), "invalid_grant");
    await assertEnded(iam, thief);
  });

  it("with no grace time, lets one of many uses at once through, and ends the login", async () => {
    await using strict = await startIam({ env: { REFRESH_GRACE: "0" } });
    const login = await newLogin(strict);
    const answers = await atOnce(() => strict.refresh(login.refreshToken));
    assert.deepEqual(statusCounts(answers), { 200: 1, 400: 19 });
    await assertEnded(strict, loginOf(strict, answers.find(({ status }) => status === 200).body));
  });

  it("with no grace time, repeats nothing on an instance whose clock is behind", async () => {
    await using strict = await startIam({ env: { REFRESH_GRACE: "0" } });
    const login = await newLogin(strict);
    clock.advance(MINUTE);
    await refreshed(strict, login);
    clock.advance(-MINUTE);
    await oauthError(strict.refresh(login.refreshToken), "invalid_grant");
  });

  it("takes no other kind of token, and is not ended by one", async () => {
    const user = await iam.signInByMagicLink();
    const login = await iam.cliLogin(user);
    const others = [login.token, login.token.replace("nno_at_", "nno_rt_"), user.token, `${login.refreshToken}x`];
    for (const token of others) await oauthError(iam.refresh(token), "invalid_grant");
    await refreshed(iam, login);
  });

  const revocations = {
    "its refresh token is revoked": (_user, login) => revoke(peer, login.refreshToken),
    "its session is deleted": (user, _login, id) => user.at(peer).delete(`/api/sessions/${id}`),
    "the user's other sessions are revoked": (user) => user.at(peer).post("/api/auth/revoke-other-sessions"),
  };
  for (const [what, end] of Object.entries(revocations)) {
    it(`leaves nothing that works when ${what} in a race with it`, async () => {
      await atOnce(async (i) => {
        const user = await iam.signInByMagicLink();
        const logins = [await iam.cliLogin(user)];
        const [{ id }] = await cliSessions(user);
        const refreshing = (async () => {
          for (let round = 0; round < 4; round++) {
            const answer = await iam.refresh(logins.at(-1).refreshToken);
            if (answer.status !== 200) return await oauthError(answer, "invalid_grant");
            logins.push(loginOf(iam, answer.body));
          }
        })();
        for (let lag = 0; lag < i % 3; lag++) await ok(user.post(WHOAMI));
        await ok(end(user, logins[0], id));
        await refused(logins.at(-1).post(WHOAMI), 401);
        await refreshing;
        for (const login of logins.reverse()) await assertEnded(iam, login);
        assert.deepEqual(await cliSessions(user), []);
      }, 9);
    });
  }
});

describe("lifetimes", () => {
  const iam = useIam();

  it("an access token lives an hour, used or not", async () => {
    const login = await newLogin(iam);
    clock.advance(59 * MINUTE);
    await ok(login.post(WHOAMI));
    clock.advance(MINUTE + SECOND);
    await refused(login.post(WHOAMI), 401);
    assert.deepEqual(await introspect(iam, login.token), { active: false });
    await ok((await refreshed(iam, login)).post(WHOAMI));
  });

  it("a refresh token lives 30 days, and one used at the last moment still has its grace time", async () => {
    const [used, unused] = [await newLogin(iam), await newLogin(iam)];
    clock.advance(30 * DAY - 15 * SECOND);
    const successor = await refreshed(iam, used);
    clock.advance(16 * SECOND);
    assert.equal((await refreshed(iam, used)).refreshToken, successor.refreshToken);
    await assertEnded(iam, unused);
    await refreshed(iam, successor);
  });

  it("a login lives 90 days however often it is refreshed, and its last tokens end with it", async () => {
    let login = await newLogin(iam);
    for (const wait of [29 * DAY, 29 * DAY, 29 * DAY]) {
      clock.advance(wait);
      await iam.sweep();
      login = await refreshed(iam, login);
    }
    clock.advance(3 * DAY - 10 * MINUTE);
    const last = await ok(iam.refresh(login.refreshToken));
    assert.ok(last.expires_in <= 600 && last.expires_in > 500, `expires_in is ${last.expires_in}`);
    await ok(loginOf(iam, last).post(WHOAMI));
    clock.advance(10 * MINUTE + SECOND);
    await assertEnded(iam, loginOf(iam, last));
  });

  it("follow the settings", async () => {
    await using custom = await startIam({
      env: { ACCESS_TOKEN_TTL: "120", REFRESH_TOKEN_TTL: "7200", REFRESH_GRACE: "300" },
    });
    const first = await newLogin(custom);
    const answer = await ok(custom.refresh(first.refreshToken));
    assert.equal(answer.expires_in, 120);
    clock.advance(121 * SECOND);
    await refused(loginOf(custom, answer).post(WHOAMI), 401);
    assert.deepEqual(await ok(custom.refresh(first.refreshToken)), { ...answer, expires_in: 0 });
    clock.advance(2 * HOUR);
    await assertEnded(custom, loginOf(custom, answer));
  });
});
