import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, HOUR, SECOND } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";

describe("/api/sessions", () => {
  const iam = useIam();

  it("lists sessions and CLI logins newest first, marks the current one, and shows no token", async () => {
    const { email } = await iam.signUp();
    const laptop = iam.sessionFrom(
      await iam.anonymous.with({ "user-agent": "Laptop/1.0" }).post("/api/auth/sign-in/email", {
        email,
        password: PASSWORD,
      }),
    );
    const cli = await iam.cliLogin(laptop);
    const listed = await laptop.all("/api/sessions");
    assert.deepEqual(listed.map(({ kind, current }) => [kind, current]), [["cli", false], ["browser", true], [
      "browser",
      false,
    ]]);
    const { session: { id, createdAt, expiresAt } } = await ok(laptop.get("/api/auth/get-session"));
    assert.deepEqual(listed[1], {
      id,
      kind: "browser",
      current: true,
      ipAddress: "127.0.0.1",
      userAgent: "Laptop/1.0",
      createdAt,
      expiresAt,
    });
    assert.deepEqual((await cli.all("/api/sessions")).map(({ current }) => current), [true, false, false]);
  });

  it("ends a CLI login with its refresh token, and the current session too", async () => {
    const user = await iam.signInByMagicLink();
    const cli = await iam.cliLogin(user);
    const [login, own] = await user.all("/api/sessions");
    await ok(user.delete(`/api/sessions/${login.id}`), 204);
    await refused(cli.get("/api/nno/session"), 401);
    await refused(iam.refresh(cli.refreshToken), 400);
    await ok(user.browser.delete(`/api/sessions/${own.id}`), 204);
    await refused(user.get("/api/sessions"), 401);
  });

  it("does not end another user's session, even for a platform-admin", async () => {
    const victim = await iam.signInByMagicLink();
    const [{ id }] = await victim.all("/api/sessions");
    for (const user of [await iam.signInByMagicLink(), await iam.platformAdmin()]) {
      for (const target of [id, "unknown"]) await refused(user.delete(`/api/sessions/${target}`), 404, "NOT_FOUND");
      await user.post("/api/auth/revoke-session", { token: victim.token });
    }
    await ok(victim.get("/api/nno/session"));
  });

  it("ends a session once when asked 20 times at once", async () => {
    const user = await iam.signInByMagicLink();
    await iam.signInByMagicLink(user.email);
    const [{ id }] = await user.all("/api/sessions");
    assert.deepEqual(statusCounts(await atOnce(() => user.delete(`/api/sessions/${id}`))), { 204: 1, 404: 19 });
  });

  it("gives each of 150 sessions once, and leaves one when the others are revoked", async () => {
    const user = await iam.signInByMagicLink();
    const others = [await iam.cliLogin(user)];
    while (others.length < 149) others.push(await iam.signInByMagicLink(user.email));
    const ids = (await user.all("/api/sessions?limit=40")).map(({ id }) => id);
    assert.deepEqual([ids.length, new Set(ids).size], [150, 150]);
    assert.equal((await ok(user.get("/api/auth/list-sessions"))).length, 149);

    await ok(user.post("/api/auth/revoke-other-sessions"));
    assert.deepEqual(statusCounts(await Promise.all(others.map((other) => other.get("/api/nno/session")))), {
      401: 149,
    });
    await iam.sweep();
    assert.deepEqual((await user.all("/api/sessions")).map(({ current }) => current), [true]);
  });

  it("leaves one session when 20 each revoke the others at once", async () => {
    const sessions = [await iam.signInByMagicLink()];
    while (sessions.length < 20) sessions.push(await iam.signInByMagicLink(sessions[0].email));
    await atOnce((i) => sessions[i].post("/api/auth/revoke-other-sessions"));
    assert.deepEqual(statusCounts(await atOnce((i) => sessions[i].get("/api/nno/session"))), { 200: 1, 401: 19 });
  });
});

describe("a session's lifetime", () => {
  const iam = useIam();
  const daysLeft = ({ session }) => Math.round((Date.parse(session.expiresAt) - clock.now()) / DAY);

  async function assertEnded(user) {
    await refused(user.get("/api/nno/session"), 401);
    await refused(iam.operator.post("/api/validate-session", { token: user.token }), 401);
    for (const route of ["list", "list-user-invitations"]) {
      await refused(user.get(`/api/auth/organization/${route}`), 401);
    }
    assert.equal(await ok(user.browser.get("/api/auth/get-session")), null);
  }

  it("ends a second past seven days without use", async () => {
    const user = await iam.signInByMagicLink();
    clock.advance(7 * DAY + SECOND);
    await assertEnded(user);
    assert.equal((await (await iam.signInByMagicLink(user.email)).all("/api/sessions")).length, 1);
  });

  it("is extended, with its cookie, by a use of our routes in its second half", async () => {
    const { browser } = await iam.signInByMagicLink();
    clock.advance(3 * DAY);
    const early = await browser.get("/api/nno/session");
    assert.deepEqual([daysLeft(early.body), early.headers.getSetCookie()], [4, []]);

    clock.advance(DAY);
    const late = await browser.get("/api/nno/session");
    assert.match(late.headers.get("set-cookie"), /Max-Age=604800/);
    clock.advance(6 * DAY);
    await ok(browser.with({ cookie: late.headers.get("set-cookie").split(";")[0] }).get("/api/auth/profile"));
  });

  it("is extended by a gateway's validation, and daily by Better Auth's routes", async () => {
    const user = await iam.signInByMagicLink();
    clock.advance(6 * DAY);
    await ok(iam.operator.post("/api/validate-session", { token: user.token }));
    clock.advance(2 * DAY);
    const answer = await user.browser.get("/api/auth/get-session");
    assert.equal(daysLeft(answer.body), 7);
    assert.match(answer.headers.get("set-cookie"), /Max-Age=604800/);
  });

  it("is not brought back by renewals that race its sign-out", async () => {
    const user = await iam.signInByMagicLink();
    clock.advance(6 * DAY);
    const renewals = atOnce((i) => user.get(i % 2 ? "/api/nno/session" : "/api/auth/get-session"));
    await ok(user.post("/api/auth/sign-out"));
    await renewals;
    await assertEnded(user);
  });

  it("is one day, however it is used, when remember-me was declined", async () => {
    const { email } = await iam.signUp();
    const answer = await iam.anonymous.post("/api/auth/sign-in/email", {
      email,
      password: PASSWORD,
      rememberMe: false,
    });
    assert.doesNotMatch(answer.headers.get("set-cookie"), /Max-Age|Expires/);
    const user = iam.sessionFrom(answer);
    clock.advance(23 * HOUR);
    for (const client of [user, user.browser]) {
      for (const path of ["/api/nno/session", "/api/auth/get-session"]) {
        assert.equal(daysLeft(await ok(client.get(path))), 0);
      }
    }
    clock.advance(HOUR + SECOND);
    await assertEnded(user);
  });
});
