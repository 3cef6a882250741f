import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { atOnce, ok, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { assertEnded, cliSessions, introspect, oauthError, refreshed, revoke, WHOAMI } from "./flow.js";

describe("revocation", () => {
  const iam = useIam();

  it("ends one login only, whatever the hint, and can be repeated", async () => {
    const user = await iam.signInByMagicLink();
    const [login, other] = [await iam.cliLogin(user), await iam.cliLogin(user)];
    const form = new URLSearchParams({ token: login.refreshToken, token_type_hint: "access_token" });
    assert.deepEqual(statusCounts(await atOnce(() => iam.anonymous.post("/oauth/revoke", form))), { 200: 20 });
    await assertEnded(iam, login);
    await refreshed(iam, other);
  });

  it("answers 200 to a token that is not a CLI login's, and leaves it be", async () => {
    const user = await iam.signInByMagicLink();
    const key = await iam.createApiKey(user);
    for (const token of ["unknown", "nno_rt_unknown", user.token, key.key]) await ok(revoke(iam, token), 200);
    for (const caller of [user, key]) await ok(caller.post(WHOAMI));
  });
});

describe("introspection", () => {
  const iam = useIam();

  it("describes a live access token and refresh token to a service", async () => {
    const { owner, id } = await iam.createOrganization();
    const login = await iam.cliLogin(owner);
    const [session] = await cliSessions(owner);
    const gateway = await iam.serviceToken();
    const kinds = [[login.token, "bearer", 3600], [login.refreshToken, "refresh_token", 30 * 86_400]];
    for (const [token, token_type, lifetime] of kinds) {
      const iat = Math.floor(Date.parse(session.createdAt) / 1000);
      assert.deepEqual(await ok(gateway.post("/oauth/introspect", new URLSearchParams({ token }))), {
        active: true,
        token_type,
        client_id: "nno-cli",
        iss: iam.url,
        sub: owner.id,
        username: owner.email,
        sid: session.id,
        org_id: id,
        iat,
        exp: iat + lifetime,
      });
    }
  });

  it("says only that any other token is not active, and takes a spent one for no theft", async () => {
    const user = await iam.signInByMagicLink();
    const spent = await iam.cliLogin(user);
    const login = await refreshed(iam, spent);
    clock.advance(MINUTE);
    for (const token of ["unknown", spent.refreshToken, user.token, (await iam.createApiKey(user)).key]) {
      assert.deepEqual(await introspect(iam, token), { active: false });
    }
    await refreshed(iam, login);
  });

  it("says that a token is not active while its platform is suspended, though it can be refreshed", async () => {
    const { owner, platformId } = await iam.createOrganization();
    const setStatus = (status) => ok(iam.operator.post("/internal/platform-status", { platformId, status }));
    const first = await iam.cliLogin(owner);
    await setStatus("suspended");
    const login = await refreshed(iam, first);
    assert.deepEqual(await introspect(iam, login.token), { active: false });
    await setStatus("active");
    assert.equal((await introspect(iam, login.token)).active, true);
  });

  it("is for services and operators only", async () => {
    const user = await iam.signInByMagicLink();
    const login = await iam.cliLogin(user);
    const ask = (caller) => caller.post("/oauth/introspect", { token: login.token });
    for (const caller of [iam.anonymous, await iam.serviceToken("gateway", "registry")]) {
      const answer = await ask(caller);
      await oauthError(answer, "invalid_client", 401);
      assert.equal(answer.headers.get("www-authenticate"), "Bearer");
    }
    for (const caller of [user, login, await iam.createApiKey(user)]) {
      await oauthError(ask(caller), "unauthorized_client", 403);
    }
    assert.equal((await ok(ask(await iam.platformAdmin()))).active, true);
  });
});
