import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { decodeJwt } from "jose";
import { MINUTE } from "../../lib/support/time.ts";
import { shows, Tab } from "../console/support.js";
import { oauthError } from "../oauth/flow.js";
import { Authenticator } from "../support/authenticator.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { SOCIAL_CLIENTS, startOAuthStandIn } from "../support/oauth_stand_in.js";
import { answerOf, RelyingParty, SIGNED_OUT } from "../support/relying_party.js";
import { samlOrganization } from "../support/sso.js";
import { enableTotp } from "../support/totp.js";

const errorOf = async (pending) => (await answerOf(pending)).error;

describe("signing in to an app", () => {
  let app, standIn;
  const iam = useIam(async () => ({
    env: { ...SOCIAL_CLIENTS, SOCIAL_BASE_URL: (standIn = await startOAuthStandIn()).url },
  }));
  before(async () => app = await RelyingParty.register(iam));
  after(() => standIn.close());

  const claimsFrom = async (pending) => decodeJwt((await ok(app.redeem((await answerOf(pending)).code))).id_token);

  it("goes on after signing up, and after a mailed link", async () => {
    const tab = new Tab(iam);
    const signUp = (await app.authorize(tab)).link("Sign up");
    const account = { intent: "sign-up", name: "Ann", email: "ann@example.com", password: "a rather long one 42" };
    const unverified = await claimsFrom(tab.post(signUp, account));
    assert.deepEqual([unverified.email_verified, unverified.preferred_username, unverified.org_id], [
      false,
      undefined,
      undefined,
    ]);

    const other = new Tab(iam);
    await other.post((await app.authorize(other, { nonce: "n" })).at, { intent: "link", email: account.email });
    const landing = await other.open(iam.mail.linkTo(account.email));
    const verified = await claimsFrom(
      landing.leftFor ? landing : other.post(landing.at, { intent: landing.valueOf("intent") }),
    );
    assert.deepEqual([verified.sub, verified.email_verified, verified.nonce], [unverified.sub, true, "n"]);
  });

  it("goes on after a passkey, which meets a policy", async () => {
    const org = await iam.createOrganization();
    const [user, device, tab] = [await iam.addMember(org), new Authenticator(iam), new Tab(iam)];
    await ok(device.register(user));
    await ok(iam.operator.patch(`/api/nno/organizations/${org.id}/policy`, { requireMfa: true }));
    const { at } = await app.authorize(tab, { nonce: "n" });
    const { response, cookie } = await device.sign();
    tab.cookies.set(...cookie.split("="));
    const claims = await claimsFrom(tab.post(at, { intent: "passkey", credential: JSON.stringify(response) }));
    assert.deepEqual([claims.sub, claims.org_id, claims.nonce], [user.id, org.id, "n"]);
  });

  it("goes on after a social sign-in, also when the app wants a new one", async () => {
    const [tab, person] = [new Tab(iam), {
      sub: "g-1",
      email: "gil@example.com",
      email_verified: true,
      hd: "example.com",
    }];
    for (const prompt of [undefined, "login"]) {
      const { at } = await shows(app.authorize(tab, { prompt, nonce: "n" }), "Continue with Google");
      const start = () => tab.post(at, { intent: "social", provider: "google" });
      const claims = await claimsFrom(standIn.signIn(iam, start, person, tab));
      assert.deepEqual([claims.email, claims.email_verified, claims.nonce], [person.email, true, "n"]);
    }
  });

  it("asks for the second factor again when the app wants a new sign-in", async () => {
    const { email } = await iam.signUp({ verified: true });
    const user = await enableTotp(iam, await iam.signIn(email), PASSWORD);
    const tab = new Tab(iam, user);
    const { at } = await app.authorize(tab, { prompt: "login" });
    const challenge = await shows(tab.post(at, { intent: "password", email, password: PASSWORD }), "One more step");
    assert.equal(
      (await claimsFrom(tab.post(challenge.at, { intent: "backup-code", code: user.backupCodes[0] }))).email,
      email,
    );
  });

  it("sends a faulty request back to the app, before anyone signs in", async () => {
    const spa = await RelyingParty.register(iam, { type: "public" });
    for (
      const [parameters, error] of [
        [{ code_challenge: undefined, code_challenge_method: undefined }, "invalid_request"],
        [{ code_challenge_method: "plain" }, "invalid_request"],
        [{ code_challenge_method: undefined }, "invalid_request"],
        [{ code_challenge: "short" }, "invalid_request"],
        [{ scope: "profile" }, "invalid_scope"],
        [{ nonce: ["a", "b"] }, "invalid_request"],
        [{ prompt: "none login" }, "invalid_request"],
        [{ max_age: "-1" }, "invalid_request"],
        [{ response_mode: "fragment" }, "invalid_request"],
        [{ organization: "\0" }, "invalid_request"],
        [{ state: "x".repeat(2000) }, "invalid_request"],
      ]
    ) {
      assert.equal(await errorOf(spa.authorize(null, parameters)), error, Object.keys(parameters).join());
    }
  });

  it("takes any port on loopback, a native scheme, and an address with a query", async () => {
    const redirectUris = ["http://127.0.0.1/cb", "com.example.app:/cb", "https://app.example/cb?a=b%20c"];
    const [native, user] = [
      await RelyingParty.register(iam, { type: "public", redirectUris }),
      await iam.signInByMagicLink(),
    ];
    for (const redirect_uri of ["http://127.0.0.1:1/cb", ...redirectUris]) {
      const page = await native.authorize(user, { redirect_uri });
      assert.ok(page.leftFor.startsWith(redirect_uri), page.leftFor);
      await ok(native.redeem((await answerOf(page)).code, { redirect_uri }));
    }
    for (
      const redirect_uri of [
        "http://127.0.0.1:1/other",
        "http://127.0.0.1:1@app.example/cb",
        "http://127.0.0.1:99999/cb",
        "http://localhost/cb",
      ]
    ) {
      await shows(native.authorize(user, { redirect_uri }), "not one that is registered", 400);
    }
  });

  it("lets a member of several organizations choose, and nobody choose another's", async () => {
    const [first, second, foreign] = [
      await iam.createOrganization(),
      await iam.createOrganization(),
      await iam.createOrganization(),
    ];
    const user = await iam.addMember(first, ["admin"]);
    assert.equal((await claimsFrom(app.authorize(user))).org_id, first.id);
    await iam.addMember(second, ["member"], user);

    const tab = new Tab(iam, user);
    const page = await shows(app.authorize(tab), "Choose an organization");
    const link = page.html.match(new RegExp(`href="([^"]*organization=${first.slug})"`))[1].replaceAll("&amp;", "&");
    const { org_slug, roles, permissions } = await claimsFrom(tab.open(link));
    assert.deepEqual([org_slug, roles], [first.slug, ["admin"]]);
    assert.deepEqual(permissions, (await ok(user.get(`/api/nno/session?orgId=${first.id}`))).permissions);
    assert.equal((await claimsFrom(app.authorize(user, { prompt: "none" }))).org_id, second.id);
    assert.equal(
      (await claimsFrom(app.authorize(user, { scope: "openid", organization: first.slug }))).org_id,
      undefined,
    );
    for (const organization of [foreign.slug, "unknown"]) {
      assert.equal(await errorOf(app.authorize(user, { organization })), "access_denied");
    }
  });

  it("admits only members to an organization's app, and gives an operator only a member's permissions", async () => {
    const [org, other, root] = [
      await iam.createOrganization(),
      await iam.createOrganization(),
      await iam.platformAdmin(),
    ];
    const own = await RelyingParty.register(iam, { orgId: org.id });
    for (
      const [who, parameters] of [[root], [other.owner, { scope: "openid" }], [other.owner, {
        organization: other.slug,
      }]]
    ) {
      assert.equal(await errorOf(own.authorize(who, parameters)), "access_denied");
    }
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "member", permissions: ["wiki:read"] }));
    await iam.addMember(org, ["member"], root);
    assert.deepEqual((await ok(own.userInfo(await own.signIn(root)))).permissions, ["wiki:read"]);
    await ok(iam.operator.post(`/api/nno/organizations/${org.id}/status`, { status: "suspended" }));
    assert.equal(await errorOf(own.authorize(root)), "access_denied");
  });

  it("leads a session that falls short of the policy to the missing step, and back", async () => {
    const org = await iam.createOrganization();
    const member = await iam.addMember(org);
    await ok(iam.operator.patch(`/api/nno/organizations/${org.id}/policy`, { requireMfa: true }));
    assert.equal(await errorOf(app.authorize(member, { prompt: "none" })), "interaction_required");
    const { at } = await shows(app.authorize(member), "A second factor is required");
    assert.equal((await claimsFrom(new Tab(iam, await enableTotp(iam, member)).open(at))).org_id, org.id);
  });

  it("goes on after single sign-on, and ends with its connection", async () => {
    const org = await samlOrganization(iam);
    await ok(iam.operator.patch(`${org.api}/policy`, { requireSso: true }));
    const email = org.address();
    const start = async (tab) => tab.post((await app.authorize(tab)).at, { intent: "password", instead: "sso", email });
    const tokens = await ok(app.redeem((await answerOf(org.signIn({ email, start }))).code));
    assert.equal((await ok(app.userInfo(tokens))).org_id, org.id);
    await ok(iam.operator.delete(`${org.api}/sso-connections/${org.connection.id}`));
    await oauthError(app.refresh(tokens), "invalid_grant");
  });

  it("asks for consent once, and again for more, on request, or once the app is no longer first-party", async () => {
    const [third, user] = [await RelyingParty.register(iam, { name: "<b>Wiki</b>" }), await iam.signInByMagicLink()];
    const [tab, scope] = [new Tab(iam, user), "openid email"];
    await third.signIn(tab, { scope });
    await ok(iam.operator.patch(third.path, { firstParty: false }));
    assert.equal(await errorOf(third.authorize(tab, { scope, prompt: "none" })), "consent_required");

    const { at, text } = await shows(third.authorize(tab, { scope }), "Continue to <b>Wiki</b>?");
    assert.ok(text.includes("See your email address") && !text.includes("See your name"));
    const allow = { intent: "allow", grantee: user.id };
    assert.equal(await errorOf(tab.post(at, { ...allow, instead: "deny" })), "access_denied");
    await shows(new Tab(iam, user, { origin: "https://app.example" }).post(at, allow), "trusted Origin", 403);
    await shows(new Tab(iam, await iam.signInByMagicLink()).post(at, allow), "account has changed", 409);
    await shows(tab.open(`${at}&intent=allow&grantee=${user.id}`), "Continue to");

    await ok(third.redeem((await answerOf(tab.post(at, allow))).code));
    await third.signIn(tab, { scope: "openid" });
    for (
      const more of [{ scope: "openid profile" }, { scope, prompt: "consent" }, { scope, prompt: "select_account" }]
    ) {
      await shows(third.authorize(tab, more), "Continue to");
    }
    assert.deepEqual((await user.all("/api/nno/consents")).map(({ scopes }) => scopes), [["openid", "email"]]);
  });

  it("does not take the consent of whoever opened an account for that of its mailbox's owner", async () => {
    const [third, squatter] = [await RelyingParty.register(iam, { firstParty: false }), await iam.signUp()];
    const allow = async (user, scope) => {
      const { at } = await shows(third.authorize(user, { scope }), "Continue to");
      await answerOf(new Tab(iam, user).post(at, { intent: "allow", grantee: user.id }));
    };
    await allow(squatter, "openid email");
    const owner = await iam.signInByMagicLink(squatter.email);
    await allow(owner, "openid");
    await third.signIn(owner, { scope: "openid" });
    assert.equal(await errorOf(third.authorize(owner, { scope: "openid email", prompt: "none" })), "consent_required");
  });

  it("gives one user 300 codes in ten minutes, and tells the app of the limit", async () => {
    await using limited = await startIam({ env: { RATE_LIMIT: "on" } });
    const [own, user] = [await RelyingParty.register(limited), await limited.signInByMagicLink()];
    for (let i = 0; i < 300; i++) await own.code(user, { scope: "openid" });
    for (const prompt of [undefined, "none"]) {
      const { error, error_description } = await answerOf(own.authorize(user, { prompt }));
      assert.equal(error, "temporarily_unavailable");
      assert.match(error_description, /^Too many sign-ins to apps/);
    }
    await own.code(await limited.signInByMagicLink());
    clock.advance(10 * MINUTE);
    await own.code(user);
  });
});

describe("signing out from an app", () => {
  const iam = useIam();
  let app;
  before(async () => app = await RelyingParty.register(iam));

  const logout = (parameters) => `/oauth/logout?${new URLSearchParams(parameters)}`;
  const back = { post_logout_redirect_uri: SIGNED_OUT, state: "s 1" };
  const isSignedIn = async (user) => (await user.get("/api/nno/session")).status === 200;

  it("ends the session and that login at once for its own ID token, by GET or POST", async () => {
    for (const method of ["GET", "POST"]) {
      const user = await iam.signInByMagicLink();
      const [tokens, online, offline] = [
        await app.signIn(user),
        await app.signIn(user, { scope: "openid" }),
        await app.signIn(user),
      ];
      const [tab, fields] = [new Tab(iam, user, { origin: "https://app.example" }), {
        ...back,
        id_token_hint: tokens.id_token,
      }];
      const { leftFor } = await (method === "GET" ? tab.open(logout(fields)) : tab.post("/oauth/logout", fields));
      assert.deepEqual([leftFor, await isSignedIn(user)], [`${SIGNED_OUT}?state=s%201`, false]);
      await oauthError(app.refresh(tokens), "invalid_grant");
      await oauthError(app.userInfo(online), "invalid_token", 401);
      await ok(app.refresh(offline));
      assert.equal((await tab.open(logout(fields))).leftFor, leftFor);
    }
  });

  it("asks first without such a token, and returns only to an app that is known", async () => {
    const others = await app.signIn(await iam.signInByMagicLink());
    for (
      const [parameters, returns] of [
        [{}, false],
        [back, false],
        [{ ...back, client_id: app.clientId, id_token_hint: `${others.id_token}x` }, false],
        [{ ...back, client_id: app.clientId }, true],
        [{ ...back, id_token_hint: others.id_token }, true],
      ]
    ) {
      const user = await iam.signInByMagicLink();
      const tab = new Tab(iam, user);
      await shows(tab.open(logout(parameters)), "Sign out?");
      assert.ok(await isSignedIn(user));
      const { leftFor } = await tab.post(logout({ ...parameters, asked: 1 }), { intent: "sign-out" });
      assert.deepEqual([!!leftFor, await isSignedIn(user)], [returns, false]);
    }
    await ok(app.userInfo(others));
  });

  it("asks first for the token of an app that has been disconnected or deleted", async () => {
    const user = await iam.signInByMagicLink();
    for (
      const end of [(own) => user.delete(`/api/nno/consents/${own.clientId}`), (own) => iam.operator.delete(own.path)]
    ) {
      const own = await RelyingParty.register(iam);
      const { id_token: id_token_hint } = await own.signIn(user);
      await ok(end(own));
      await shows(new Tab(iam, user).open(logout({ id_token_hint })), "Sign out?");
    }
    assert.ok(await isSignedIn(user));
  });

  it("shows an error, and signs nobody out, for an address or a client that is not the token's", async () => {
    const user = await iam.signInByMagicLink();
    const { id_token: id_token_hint } = await app.signIn(user);
    for (const wrong of [{ post_logout_redirect_uri: `${SIGNED_OUT}?x` }, { client_id: "app_other" }]) {
      await shows(new Tab(iam, user).open(logout({ ...back, id_token_hint, ...wrong })), "is not", 400);
    }
    assert.ok(await isSignedIn(user));
  });
});
