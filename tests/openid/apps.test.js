import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { decodeJwt } from "jose";
import * as client from "openid-client";
import { shows, Tab } from "../console/support.js";
import { oauthError } from "../oauth/flow.js";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { basic, CALLBACK, EVERY_SCOPE, RelyingParty, SIGNED_OUT } from "../support/relying_party.js";

describe("apps", () => {
  const iam = useIam();

  it("are registered, changed and deleted, each with its event, and show their secret once", async () => {
    const { path, clientId, clientSecret } = await RelyingParty.register(iam);
    assert.match(clientSecret, /^nno_cs_\w{43}$/);
    const changed = await ok(iam.operator.patch(path, { name: "Docs", type: "public" }));
    const { createdAt: _, ...settings } = changed;
    assert.deepEqual(settings, {
      clientId,
      name: "Docs",
      type: "confidential",
      redirectUris: [CALLBACK],
      postLogoutRedirectUris: [SIGNED_OUT],
      firstParty: true,
      orgId: null,
    });
    assert.deepEqual([await ok(iam.operator.get(path))], await iam.operator.all("/api/nno/apps"));
    await ok(iam.operator.post(`${path}/rotate-secret`));
    await ok(iam.operator.delete(path), 204);
    await refused(iam.operator.get(path), 404);
    const events = (await iam.operator.all("/api/audit/events")).map(({ type }) => type);
    assert.deepEqual(events, ["app.deleted", "app.secret-rotated", "app.updated", "app.created"]);
  });

  it("are refused an address that is not exact or not safe, and an unknown organization", async () => {
    const register = (more) =>
      iam.operator.post("/api/nno/apps", { name: "A", type: "confidential", redirectUris: [CALLBACK], ...more });
    const bad = [
      "http://app.example/",
      "http://localhost.app.example/",
      "https://*.example/",
      "https://a.example/#x",
      "https://u@a.example/",
      "javascript:alert(1)",
      "/callback",
      "com.example.app:/cb",
    ];
    for (const uris of [...bad.map((uri) => [uri]), Array(21).fill(CALLBACK)]) {
      for (const field of ["redirectUris", "postLogoutRedirectUris"]) {
        assert.match((await refused(register({ [field]: uris }), 400)).message, new RegExp(`^${field}`));
      }
    }
    await refused(register({ redirectUris: [] }), 400);
    await refused(register({ orgId: "none" }), 404);
    await refused(
      iam.operator.post(`${(await RelyingParty.register(iam, { type: "public" })).path}/rotate-secret`),
      409,
    );
  });

  it("may call the token routes from their own origin, without cookies, and no other route", async () => {
    const app = await RelyingParty.register(iam, {
      type: "public",
      redirectUris: ["https://spa.example/cb", "http://localhost/cb"],
    });
    async function allowed(origin, path) {
      const { headers } = await iam.anonymous.with({ origin, "access-control-request-method": "POST" }).request(
        "OPTIONS",
        path,
      );
      return headers.get("access-control-allow-origin") === origin && !headers.has("access-control-allow-credentials");
    }
    for (const path of ["/oauth/token", "/oauth/userinfo", "/oauth/revoke", "/.well-known/openid-configuration"]) {
      assert.ok(await allowed("https://spa.example", path) && await allowed("http://localhost:5173", path), path);
      assert.ok(!await allowed("https://spa.example.org", path) && !await allowed("null", path), path);
    }
    const fromSpa = iam.anonymous.with({ origin: "https://spa.example" });
    const allowedAt = async (path) => (await fromSpa.get(path)).headers.get("access-control-allow-origin");
    assert.deepEqual([await allowedAt("/oauth/userinfo"), await allowedAt("/api/nno/session")], [
      "https://spa.example",
      null,
    ]);
    await ok(iam.operator.delete(app.path));
    assert.equal(await allowedAt("/oauth/userinfo"), null);
  });

  it("are managed in the console, and disconnected there by their users", async () => {
    const root = await iam.platformAdmin();
    const tab = new Tab(iam, root);
    const form = {
      intent: "register",
      name: "Board",
      type: "confidential",
      redirectUris: `${CALLBACK}\r\nhttps://b.example/a,b`,
      firstParty: "yes",
    };
    assert.match(
      (await tab.post("/console/operator/new-app", { ...form, redirectUris: "http://b.example/" })).problemOf(
        "redirectUris",
      ),
      /https URL/,
    );
    const made = await shows(tab.post("/console/operator/new-app", form), "The secret of Board");
    const [stored] = await iam.operator.all("/api/nno/apps");
    assert.deepEqual([stored.redirectUris, stored.firstParty], [[CALLBACK, "https://b.example/a,b"], true]);

    const page = `/console/operator/apps/${stored.clientId}`;
    const { secret } = await tab.confirm(`${page}/rotate`);
    assert.notEqual(secret, made.secret);
    const app = Object.assign(new RelyingParty(), stored, { iam, clientSecret: secret });
    const tokens = await app.signIn(root);
    await shows(
      tab.confirm((await shows(tab.open("/console/account/apps"), "Board")).link("Disconnect")),
      "No connected apps",
    );
    await oauthError(app.refresh(tokens), "invalid_grant");
    await shows(tab.open("/console/account/activity"), "disconnected Board");

    await shows(tab.post(page, { intent: "save", name: "Kanban", redirectUris: CALLBACK }), "Kanban is saved");
    await shows(app.authorize(root), "Continue to Kanban?");
    await shows(tab.confirm(`${page}/delete`), "Kanban is deleted");
  });
});

describe("openid-client", () => {
  const iam = useIam();
  const discover = (id, authentication) =>
    client.discovery(new URL(iam.origin), id, {}, authentication, {
      execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks],
    });

  for (const method of ["ClientSecretBasic", "ClientSecretPost", "None"]) {
    it(`signs in, reads claims, refreshes and signs out, with ${method}`, async () => {
      const app = await RelyingParty.register(iam, { type: method === "None" ? "public" : "confidential" });
      const config = await discover(app.clientId, client[method](app.clientSecret));
      const { owner, slug } = await iam.createOrganization();
      const tab = new Tab(iam, owner);
      const checks = {
        pkceCodeVerifier: client.randomPKCECodeVerifier(),
        expectedState: "s",
        expectedNonce: "n",
        maxAge: 600,
      };
      const { leftFor } = await tab.open(client.buildAuthorizationUrl(config, {
        redirect_uri: CALLBACK,
        scope: EVERY_SCOPE,
        state: "s",
        nonce: "n",
        max_age: "600",
        code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
        code_challenge_method: "S256",
      }));
      const first = await client.authorizationCodeGrant(config, new URL(leftFor), checks);
      assert.equal(first.claims().email, owner.email);

      const second = await client.refreshTokenGrant(config, first.refresh_token);
      assert.equal((await client.fetchUserInfo(config, second.access_token, owner.id)).org_slug, slug);
      if (app.clientSecret) assert.equal((await client.tokenIntrospection(config, second.access_token)).active, true);

      const out = await tab.open(
        client.buildEndSessionUrl(config, { id_token_hint: second.id_token, post_logout_redirect_uri: SIGNED_OUT }),
      );
      assert.equal(out.leftFor, SIGNED_OUT);
      await assert.rejects(client.refreshTokenGrant(config, second.refresh_token), { error: "invalid_grant" });
      await assert.rejects(client.fetchUserInfo(config, second.access_token, owner.id), { status: 401 });
      await client.tokenRevocation(config, second.refresh_token);
    });
  }

  it("gets a service's token by client credentials, for its own targets", async () => {
    const serviceId = "my-app:eu+1";
    const { secret } = await ok(iam.operator.post("/api/nno/services", { serviceId, targets: ["iam"] }));
    const config = await discover(serviceId, client.ClientSecretBasic(secret));
    const { access_token, expires_in } = await client.clientCredentialsGrant(config, { audience: "iam" });
    assert.deepEqual([decodeJwt(access_token).sub, expires_in], [serviceId, 300]);
    await ok(iam.bearer(access_token).post("/oauth/introspect", { token: "x" }));

    const ask = (id, secret, audience) =>
      iam.anonymous.with(basic(id, secret)).post("/oauth/token", { grant_type: "client_credentials", audience });
    await ok(ask(serviceId, secret, "iam"));
    await oauthError(ask(serviceId, secret, "billing"), "invalid_target");
    await oauthError(ask(serviceId, secret), "invalid_request");
    await oauthError(ask("registry", secret, "iam"), "invalid_client", 401);
    await oauthError(ask(serviceId, `${secret}x`, "iam"), "invalid_client", 401);
    await oauthError(ask(serviceId, iam.env.AUTH_API_KEY, "iam"), "invalid_client", 401);
    const app = await RelyingParty.register(iam);
    await oauthError(ask(app.clientId, app.clientSecret, "iam"), "unauthorized_client");
  });
});
