/** The cases of the OpenID Foundation's Config and Basic plans, as we read them. Its own suite has not been run. */
import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { createLocalJWKSet, decodeJwt, jwtVerify, UnsecuredJWT } from "jose";
import { MINUTE, SECOND } from "../../lib/support/time.ts";
import { shows, Tab } from "../console/support.js";
import { oauthError } from "../oauth/flow.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { answerOf, CALLBACK, RelyingParty } from "../support/relying_party.js";

const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };

describe("the Config plan", () => {
  const iam = useIam();

  it("discovery-endpoint-verification", async () => {
    const algorithms = async () => (await ok(iam.anonymous.get("/.well-known/jwks.json"))).keys.map(({ alg }) => alg);
    assert.deepEqual(await algorithms(), ["ES256"]);
    const found = await ok(iam.anonymous.get("/.well-known/openid-configuration"));
    assert.equal(found.issuer, iam.origin);
    for (const name of ["authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri"]) {
      assert.ok(found[name].startsWith(`${iam.origin}/`), name);
    }
    assert.deepEqual(
      [found.response_types_supported, found.subject_types_supported, found.id_token_signing_alg_values_supported],
      [["code"], ["public"], ["RS256"]],
    );
    assert.ok(found.scopes_supported.includes("openid") && found.claims_supported.includes("sub"));
    assert.ok(found.token_endpoint_auth_methods_supported.includes("client_secret_basic"));
    assert.equal(found.request_uri_parameter_supported, false);

    assert.deepEqual(await algorithms(), ["ES256", "RS256"]);
    const { keys: [, rsa] } = await ok(iam.anonymous.get(found.jwks_uri));
    assert.deepEqual(Object.keys(rsa).sort(), ["alg", "e", "kid", "kty", "n", "use"]);
    assert.equal(rsa.n.length, 342, "2,048 bits");
  });
});

describe("the Basic plan", () => {
  const iam = useIam();
  let app, user;
  before(async () => {
    app = await RelyingParty.register(iam);
    user = await iam.signUp({ name: "Ann Lee", verified: true });
  });

  const idToken = async (who, parameters) => decodeJwt((await app.signIn(who, parameters)).id_token);
  const errorOf = async (parameters, who = user) => {
    const { error, state, iss, code } = await answerOf(app.authorize(who, parameters));
    assert.deepEqual([state, iss, code], ["s", iam.origin, undefined]);
    return error;
  };
  async function signInOnTheWay(tab, parameters) {
    const page = await shows(app.authorize(tab, parameters), "Welcome back");
    const { code } = await answerOf(tab.post(page.at, { intent: "password", email: user.email, password: PASSWORD }));
    return decodeJwt((await ok(app.redeem(code))).id_token);
  }

  it("server, idtoken-signature, claims-essential", async () => {
    const state = "a b&c=+%/é".repeat(13);
    const claims = '{"userinfo":{"name":{"essential":true}}}';
    const answer = await answerOf(app.authorize(user, { ...NO_PKCE, scope: "openid", state, nonce: "n", claims }));
    assert.deepEqual([answer.state, answer.iss], [state, iam.origin]);
    const granted = await app.redeem(answer.code, { code_verifier: undefined });
    const { access_token, id_token, ...rest } = await ok(granted, 200);
    assert.deepEqual(rest, { token_type: "bearer", expires_in: 3600, scope: "openid" });
    assert.deepEqual([granted.headers.get("cache-control"), granted.headers.get("pragma")], ["no-store", "no-cache"]);
    assert.match(access_token, /^nno_app_[\w-]{43}$/);

    const keys = createLocalJWKSet(await ok(iam.anonymous.get("/.well-known/jwks.json")));
    const { payload, protectedHeader } = await jwtVerify(id_token, keys, {
      issuer: iam.origin,
      audience: app.clientId,
      algorithms: ["RS256"],
    });
    assert.ok(protectedHeader.kid);
    assert.deepEqual(Object.keys(payload).sort(), ["aud", "auth_time", "exp", "iat", "iss", "nonce", "sid", "sub"]);
    assert.deepEqual([payload.sub, payload.nonce, payload.exp - payload.iat], [user.id, "n", 3600]);
  });

  it("response-type-missing", async () => {
    assert.equal(await errorOf({ response_type: undefined }), "invalid_request");
    assert.equal(await errorOf({ response_type: "token" }), "unsupported_response_type");
  });

  it("userinfo-get, userinfo-post-header, userinfo-post-body", async () => {
    const { access_token } = await app.signIn(user, { scope: "openid" });
    const [inHeader, form] = [iam.bearer(access_token), new URLSearchParams({ access_token })];
    for (
      const pending of [
        inHeader.get("/oauth/userinfo"),
        inHeader.post("/oauth/userinfo"),
        iam.anonymous.post("/oauth/userinfo", form),
      ]
    ) {
      assert.deepEqual(await ok(pending, 200), { sub: user.id });
    }
    await oauthError(inHeader.post("/oauth/userinfo", form), "invalid_request");
    await oauthError(iam.anonymous.get(`/oauth/userinfo?${form}`), "invalid_token", 401);
  });

  it("ensure-request-without-nonce-succeeds-for-code-flow", async () => {
    const tokens = await ok(app.redeem(await app.code(user, NO_PKCE), { code_verifier: undefined }));
    assert.equal(decodeJwt(tokens.id_token).nonce, undefined);
  });

  const profile = ["name", "updated_at"];
  const email = ["email", "email_verified"];
  const all = [...profile, ...email, "preferred_username"];
  for (
    const [name, scope, claims] of [
      ["scope-profile", "openid profile", profile],
      ["scope-email", "openid email", email],
      ["scope-address", "openid address", []],
      ["scope-phone", "openid phone", []],
      ["scope-all", "openid address email phone profile", all],
      ["ensure-other-scope-order-succeeds", "profile email openid", all],
    ]
  ) {
    it(name, async () => {
      const given = await ok(app.userInfo(await app.signIn(user, { scope })));
      assert.deepEqual(Object.keys(given).sort(), ["sub", ...claims].sort());
    });
  }

  for (
    const [name, parameters] of Object.entries({
      "display-page": { display: "page" },
      "display-popup": { display: "popup" },
      "ensure-request-with-unknown-parameter-succeeds": { extra: "foobar" },
      "ui-locales": { ui_locales: "se" },
      "claims-locales": { claims_locales: "se" },
      "ensure-request-with-acr-values-succeeds": { acr_values: "1 2" },
      "ensure-request-with-valid-pkce-succeeds": {},
      "prompt-none-logged-in": { prompt: "none" },
    })
  ) {
    it(name, async () => assert.equal((await idToken(user, parameters)).sub, user.id));
  }

  it("prompt-none-not-logged-in", async () => assert.equal(await errorOf({ prompt: "none" }, null), "login_required"));

  for (
    const [name, parameters] of [["prompt-login", { prompt: "login" }], ["max-age-1", { max_age: "1" }], [
      "a max_age of 0",
      { max_age: "0" },
    ]]
  ) {
    it(name, async () => {
      const tab = new Tab(iam, user);
      const first = await idToken(tab);
      clock.advance(2 * SECOND);
      const { at } = await app.authorize(tab, parameters);
      await shows(tab.open(new URL(at, iam.url).searchParams.get("next")), "Welcome back");
      assert.ok((await signInOnTheWay(tab, parameters)).auth_time > first.auth_time);
    });
  }

  it("max-age-10000", async () => {
    const first = await idToken(user, { max_age: "15000" });
    clock.advance(11 * MINUTE);
    assert.equal((await idToken(user, { max_age: "10000" })).auth_time, first.auth_time);
    assert.equal(await errorOf({ max_age: "60", prompt: "none", replaces: "made-up" }), "login_required");
  });

  it("id-token-hint", async () => {
    const { id_token: id_token_hint } = await app.signIn(user);
    assert.equal((await idToken(user, { id_token_hint, prompt: "none" })).sub, user.id);
    const other = await iam.signInByMagicLink();
    assert.equal(await errorOf({ id_token_hint, prompt: "none" }, other), "login_required");
    assert.equal((await signInOnTheWay(new Tab(iam, other), { id_token_hint })).sub, user.id);
    assert.equal(await errorOf({ id_token_hint: `${id_token_hint}x` }), "invalid_request");
  });

  it("login-hint", async () => {
    assert.equal((await app.authorize(null, { login_hint: user.email })).valueOf("email"), user.email);
  });

  for (
    const [name, wait] of [["codereuse", 0], ["codereuse-30seconds", 30 * SECOND], [
      "reuse of an expired code",
      5 * MINUTE,
    ]]
  ) {
    it(name, async () => {
      const code = await app.code(user);
      const tokens = await ok(app.redeem(code));
      clock.advance(wait);
      await oauthError(app.redeem(code), "invalid_grant");
      await oauthError(app.userInfo(tokens), "invalid_token", 401);
      await oauthError(app.refresh(tokens), "invalid_grant");
    });
  }

  it("ensure-registered-redirect-uri", async () => {
    const near = [
      `${CALLBACK}/`,
      `${CALLBACK}?a=b`,
      `${CALLBACK}#x`,
      CALLBACK.toUpperCase(),
      "https://app.example:8443/callback",
    ];
    for (const redirect_uri of [undefined, [CALLBACK, CALLBACK], ...near]) {
      await shows(app.authorize(user, { redirect_uri, response_type: "token" }), "not one that is registered", 400);
    }
    for (const client_id of [undefined, "nno-cli", "x".repeat(3000)]) {
      await shows(app.authorize(user, { client_id }), "is not registered", 400);
    }
  });

  it("ensure-post-request-succeeds", async () => {
    const tab = new Tab(iam, user, { origin: "https://app.example" });
    await ok(app.redeem((await answerOf(tab.request("POST", "/oauth/authorize", app.request()))).code));
  });

  it("server-client-secret-post", async () => {
    const fields = { ...app.codeGrant(await app.code(user)), client_id: app.clientId, client_secret: app.clientSecret };
    await ok(iam.anonymous.post("/oauth/token", new URLSearchParams(fields)));
  });

  it("request-uri-unsigned, unsigned-request-object, ensure-request-object-with-redirect-uri", async () => {
    assert.equal(await errorOf({ request_uri: "urn:example:request" }), "request_uri_not_supported");
    const request = new UnsecuredJWT({ redirect_uri: CALLBACK }).encode();
    assert.equal(await errorOf({ request }), "request_not_supported");
    await shows(app.authorize(user, { request, redirect_uri: `${CALLBACK}2` }), "not one that is registered", 400);
  });

  it("refresh-token", async () => {
    const first = await app.signIn(user, { nonce: "n" });
    clock.advance(MINUTE);
    await oauthError((await RelyingParty.register(iam)).refresh(first), "invalid_grant");
    const second = await ok(app.refresh(first));
    assert.notEqual(second.access_token, first.access_token);
    const [then, now] = [first, second].map(({ id_token }) => decodeJwt(id_token));
    for (const claim of ["iss", "sub", "aud", "auth_time"]) assert.equal(now[claim], then[claim], claim);
    assert.ok(now.iat > then.iat && !now.nonce);
    await ok(app.userInfo(second));
  });
});
