import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { context } from "./scene.js";

describe("SESSION_MAX_DAYS", () => {
  const getSession = (user) => user.browser.get("/api/auth/get-session");

  it("ends a session and a CLI login that are used daily, says when, and lifting it revives neither", async () => {
    await using unbounded = await startIam();
    await using iam = await startIam({ peerOf: unbounded, env: { SESSION_MAX_DAYS: "10" } });
    const [ours, theirs] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const lasting = await unbounded.signInByMagicLink();
    let { refreshToken } = await iam.cliLogin(ours);
    for (let day = 0; day < 10; day++) {
      clock.advance(DAY - HOUR / 20);
      await Promise.all([ok(context(ours)), ok(context(lasting))]);
      assert.ok(await ok(getSession(theirs)));
      refreshToken = (await ok(iam.refresh(refreshToken))).refresh_token;
    }
    for (
      const { createdAt, expiresAt } of [...await ours.all("/api/sessions"), (await ok(getSession(theirs))).session]
    ) {
      assert.equal(Date.parse(expiresAt) - Date.parse(createdAt), 10 * DAY);
    }

    clock.advance(HOUR);
    for (const instance of [iam, unbounded]) {
      for (const user of [ours, theirs]) await refused(context(user.at(instance)), 401);
      await refused(instance.refresh(refreshToken), 400);
    }
    assert.equal(await ok(getSession(theirs)), null);
    await ok(context(lasting));
  });

  it("does not make get-session rewrite a session that has reached it, or one that is not remembered", async () => {
    await using iam = await startIam({ env: { SESSION_MAX_DAYS: "3" } });
    const capped = await iam.signUp();
    const signIn = { email: capped.email, password: PASSWORD, rememberMe: false };
    const brief = iam.bearer((await ok(iam.anonymous.post("/api/auth/sign-in/email", signIn))).token);
    for (const caller of [capped, capped.browser, brief]) {
      const { session } = await ok(caller.get("/api/auth/get-session"));
      clock.advance(HOUR);
      assert.deepEqual((await ok(caller.get("/api/auth/get-session"))).session, session);
    }
  });

  it("binds sessions and CLI logins from before it was set", async () => {
    await using unbounded = await startIam({ env: { ACCESS_TOKEN_TTL: "604800" } });
    await using iam = await startIam({ peerOf: unbounded, env: { SESSION_MAX_DAYS: "1" } });
    const user = await unbounded.signInByMagicLink();
    const cli = await unbounded.cliLogin(user);
    await ok(context(user.at(iam)));
    clock.advance(DAY);
    for (const client of [user, cli]) await refused(context(client.at(iam)), 401);
    assert.equal(await ok(user.at(iam).get("/api/auth/get-session")), null);
    await refused(iam.refresh(cli.refreshToken), 400);
  });
});
