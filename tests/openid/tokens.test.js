import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { before, describe, it, mock } from "node:test";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";
import { verifyStore } from "../../lib/backup/verify.ts";
import { cleanupJob } from "../../lib/core/cleanup.ts";
import { DAY, HOUR, MINUTE } from "../../lib/support/time.ts";
import { exportText } from "../data/files.js";
import { introspect, oauthError, revoke } from "../oauth/flow.js";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { basic, CALLBACK, RelyingParty } from "../support/relying_party.js";

describe("an app's codes and tokens", () => {
  const iam = useIam();
  let app, user;
  before(async () => [app, user] = [await RelyingParty.register(iam), await iam.signInByMagicLink()]);

  it("are given for a code once, of ten tries at a time", async () => {
    const code = await app.code(user);
    assert.deepEqual(statusCounts(await atOnce(() => app.redeem(code), 10)), { 200: 1, 400: 9 });
  });

  it("need the code's client, address and verifier, and a wrong one spends nothing", async () => {
    const [code, other] = [await app.code(user), await RelyingParty.register(iam, { type: "public" })];
    const wrongTries = async () => {
      await oauthError(other.redeem(code), "invalid_grant");
      for (
        const wrong of [{ redirect_uri: `${CALLBACK}2` }, { code_verifier: "x".repeat(43) }, {
          code_verifier: undefined,
        }]
      ) {
        await oauthError(app.redeem(code, wrong), "invalid_grant");
      }
    };
    await wrongTries();
    const tokens = await ok(app.redeem(code));
    await wrongTries();
    await ok(app.userInfo(tokens));
    await oauthError(
      app.redeem(await app.code(user, { code_challenge: undefined, code_challenge_method: undefined })),
      "invalid_grant",
    );
  });

  it("take a verifier of 43 to 128 characters, and no other that matches its challenge", async () => {
    for (const [length, error] of [[42, "invalid_request"], [43], [128], [129, "invalid_request"]]) {
      const code_verifier = "v".repeat(length);
      const code = await app.code(user, {
        code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
      });
      await (error ? oauthError : ok)(app.redeem(code, { code_verifier }), error);
    }
  });

  it("need the app's secret, form-encoded or not, and its newest", async () => {
    const own = await RelyingParty.register(iam);
    const grant = own.codeGrant(await own.code(user));
    const { clientSecret } = await ok(iam.operator.post(`${own.path}/rotate-secret`));
    const answer = await own.post("/oauth/token", grant);
    await oauthError(answer, "invalid_client", 401);
    assert.match(answer.headers.get("www-authenticate"), /^Basic /);
    for (
      const client of [{}, { client_id: own.clientId }, { client_id: own.clientId, client_secret: app.clientSecret }]
    ) {
      await oauthError(iam.anonymous.post("/oauth/token", { ...grant, ...client }), "invalid_client", 401);
    }
    const encoded = [own.clientId, clientSecret].map((text) => text.replaceAll("_", "%5F"));
    await ok(iam.anonymous.with(basic(...encoded)).post("/oauth/token", grant));
  });

  it("pass for no other kind, nor for the CLI's", async () => {
    const [tokens, code, cli] = [await app.signIn(user), await app.code(user), await iam.cliLogin(user)];
    const { access_token, refresh_token, id_token } = tokens;
    for (const token of [access_token, id_token, code, cli.refreshToken]) {
      await oauthError(app.refresh({ refresh_token: token }), "invalid_grant");
    }
    for (const token of [access_token, refresh_token]) await oauthError(app.redeem(token), "invalid_grant");
    for (const token of [access_token, refresh_token, id_token, code, app.clientSecret]) {
      await oauthError(iam.refresh(token), "invalid_grant");
      await refused(iam.operator.post("/api/validate-session", { token }), 401);
      await refused(iam.operator.post("/api/nno/apikey/validate", { key: token }), 401);
      await ok(revoke(iam, token));
    }
    for (const token of [id_token, code]) assert.deepEqual(await introspect(iam, token), { active: false });
    for (const token of [code, cli.token]) {
      assert.deepEqual(await ok(app.post("/oauth/introspect", { token })), { active: false });
    }
    await ok(app.post("/oauth/revoke", { token: cli.token }));
    await ok(app.userInfo(tokens));

    // A proxy's Basic header, and fields that mean nothing to the CLI, are still ignored.
    const grant = { grant_type: "refresh_token", refresh_token: cli.refreshToken, scope: [] };
    await ok(iam.anonymous.with(basic("staff", "door")).post("/oauth/token", grant));
  });

  it("rotate, repeat within the grace, and end on later reuse", async () => {
    const first = await app.signIn(user);
    const [second, again] = await atOnce(() => ok(app.refresh(first)), 2);
    assert.deepEqual([again.access_token, again.refresh_token], [second.access_token, second.refresh_token]);
    assert.deepEqual(await introspect(iam, first.refresh_token), { active: false });
    const third = await ok(app.refresh(second));
    clock.advance(MINUTE);
    await oauthError(app.refresh(first), "invalid_grant");
    await oauthError(app.refresh(third), "invalid_grant");
    await oauthError(app.userInfo(third), "invalid_token", 401);
    const [reuse] = await iam.operator.all("/api/audit/events?type=refresh-token.reused");
    assert.deepEqual([reuse.outcome, reuse.details.clientId], ["failure", app.clientId]);
  });

  it("can be narrowed on refresh, and never widened", async () => {
    const tokens = await app.signIn(user, { scope: "openid email offline_access" });
    await oauthError(app.refresh(tokens, { scope: "openid profile" }), "invalid_scope");
    const narrow = await ok(app.refresh(tokens, { scope: "openid" }));
    assert.deepEqual(await ok(app.userInfo(narrow)), { sub: user.id });
    assert.equal((await ok(app.refresh(narrow))).scope, tokens.scope);
  });

  it("are described to services, and to their own app alone, which alone can revoke them", async () => {
    const [tokens, other] = [
      await app.signIn(user, { scope: "openid offline_access" }),
      await RelyingParty.register(iam),
    ];
    const token = tokens.access_token;
    const { client_id, sub, scope, username, token_type } = await introspect(iam, token);
    assert.equal(token_type, "Bearer", "a service that takes `bearer` for a CLI login must not take this");
    assert.deepEqual([client_id, sub, scope, username], [app.clientId, user.id, tokens.scope, user.email]);
    const own = await ok(app.post("/oauth/introspect", { token }));
    assert.deepEqual([own.active, own.username], [true, undefined]);
    assert.deepEqual(await ok(other.post("/oauth/introspect", { token })), { active: false });
    await oauthError(
      iam.anonymous.post("/oauth/introspect", { token, client_id: app.clientId }),
      "invalid_client",
      401,
    );
    await oauthError(
      (await RelyingParty.register(iam, { type: "public" })).post("/oauth/introspect", { token }),
      "unauthorized_client",
    );

    await ok(other.post("/oauth/revoke", { token }));
    await ok(app.userInfo(tokens));
    await ok(app.post("/oauth/revoke", { token }));
    await oauthError(app.refresh(tokens), "invalid_grant");
  });

  it("are signed with a key of their own, which rotates with the other", async () => {
    const first = await app.signIn(user);
    await ok(iam.operator.post("/api/nno/signing-keys/rotate"));
    const signed = [first.id_token, (await ok(app.refresh(first))).id_token, (await iam.serviceToken()).token];
    assert.equal(new Set(signed.map((token) => decodeProtectedHeader(token).kid)).size, 3);
    const keys = createLocalJWKSet(await ok(iam.anonymous.get("/.well-known/jwks.json")));
    for (const token of signed) await jwtVerify(token, keys);
  });

  it("are in no export, log or event in clear", async () => {
    const code = await app.code(user);
    const first = await ok(app.redeem(code));
    const second = await ok(app.refresh(first));
    const kept = await exportText(iam.instance.store) + iam.logs.join();
    for (
      const secret of [
        code,
        app.clientSecret,
        ...[first, second].flatMap((tokens) => [tokens.access_token, tokens.refresh_token]),
      ]
    ) {
      assert.ok(!kept.includes(secret));
    }
  });

  it("expire: a code in a minute, an access token in an hour, a login in 90 days", async () => {
    let [code, tokens] = [await app.code(user), await app.signIn(user)];
    clock.advance(MINUTE);
    await oauthError(app.redeem(code), "invalid_grant");
    clock.advance(HOUR);
    await oauthError(app.userInfo(tokens), "invalid_token", 401);
    for (const days of [29, 29, 29, 2]) {
      clock.advance(days * DAY);
      tokens = await ok(app.refresh(tokens));
    }
    clock.advance(DAY);
    await oauthError(app.refresh(tokens), "invalid_grant");
  });
});

describe("what ends an app's access", () => {
  const iam = useIam();

  async function signedIn() {
    const org = await iam.createOrganization();
    const [user, app] = [await iam.addMember(org), await RelyingParty.register(iam)];
    const [tokens, code] = [await app.signIn(user), await app.code(user)];
    const orgPath = `/api/nno/organizations/${org.id}`;
    return { org, orgPath, user, app, tokens, code, member: `${orgPath}/members/${user.id}` };
  }

  async function assertRefused({ app, tokens, code }) {
    await oauthError(app.userInfo(tokens), "invalid_token", 401);
    for (const token of [tokens.access_token, tokens.refresh_token]) {
      assert.deepEqual(await introspect(iam, token), { active: false });
    }
    for (const answer of [await app.refresh(tokens), await app.redeem(code)]) {
      assert.match(answer.body.error, /^invalid_(grant|client)$/);
    }
  }

  const disable = ({ user }, disabled) => ok(iam.operator.patch(`/api/nno/users/${user.id}`, { disabled }));
  const FOR_GOOD = {
    "removal": [(s) => iam.operator.delete(s.member), (s) => iam.addMember(s.org, ["member"], s.user)],
    "a withdrawn consent": [(s) => s.user.delete(`/api/nno/consents/${s.app.clientId}`), (s) => s.app.signIn(s.user)],
    "a disabled user": [
      (s) => iam.operator.patch(`/api/nno/users/${s.user.id}`, { disabled: true }),
      (s) => disable(s, false),
    ],
    "ending all sessions": [(s) => s.user.post("/api/auth/revoke-sessions")],
    "a deleted user": [(s) => iam.operator.delete(`/api/nno/users/${s.user.id}`)],
    "a deleted organization": [(s) => s.org.owner.post("/api/auth/organization/delete", { organizationId: s.org.id })],
    "a deleted app": [(s) => iam.operator.delete(s.app.path)],
  };
  for (const [name, [end, comeBack]] of Object.entries(FOR_GOOD)) {
    it(`${name}, for good`, async () => {
      const scene = await signedIn();
      await ok(end(scene));
      await assertRefused(scene);
      await comeBack?.(scene);
      await assertRefused(scene);
    });
  }

  const WHILE_IT_LASTS = {
    "suspension": (s, on) => iam.operator.post(`${s.orgPath}/status`, { status: on ? "suspended" : "active" }),
    "a policy that the sign-in did not meet": (s, on) => iam.operator.patch(`${s.orgPath}/policy`, { requireMfa: on }),
    "keeping the app for another organization": async (s, on) =>
      iam.operator.patch(s.app.path, { orgId: on ? (await iam.createOrganization()).id : null }),
  };
  for (const [name, turn] of Object.entries(WHILE_IT_LASTS)) {
    it(`${name}, while it lasts`, async () => {
      const scene = await signedIn();
      await ok(turn(scene, true));
      await assertRefused(scene);
      await ok(turn(scene, false));
      await ok(scene.app.refresh(scene.tokens));
    });
  }

  it("being disabled, for good, before any cleanup has run", async () => {
    const scene = await signedIn();
    const cleanup = mock.method(cleanupJob, "run", () => Promise.resolve());
    for (const disabled of [true, false]) await disable(scene, disabled);
    cleanup.mock.restore();
    await assertRefused(scene);
  });

  it("not a changed role, which the next claims follow", async () => {
    const { app, tokens, member } = await signedIn();
    await ok(iam.operator.put(member, { roles: ["admin"] }));
    assert.deepEqual((await ok(app.userInfo(tokens))).roles, ["admin"]);
    assert.deepEqual(decodeJwt((await ok(app.refresh(tokens))).id_token).roles, ["admin"]);
  });

  it("leaves a sound store", async () => {
    await iam.sweep();
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
