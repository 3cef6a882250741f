// The promise on stored data: every later release opens these files, and what is in them works.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { RESOURCES } from "../../lib/assembly/catalog.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { storeFaults } from "../audit/support.js";
import { Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { RelyingParty } from "../support/relying_party.js";
import { USERS } from "../support/scim.js";
import { authenticatorApp, browserAfter } from "../support/totp.js";
import { deliverAll, startReceiver, WEBHOOKS } from "../support/webhooks.js";
import { emptyStore, importText } from "./files.js";

const FIXTURES = new URL("fixtures/", import.meta.url);
const read = (name) => Deno.readTextFileSync(new URL(name, FIXTURES));
const fixtureOf = (format) => ({
  text: read(`format-${format}.ndjson`),
  ...JSON.parse(read(`format-${format}.credentials.json`)),
});

/** The clock is set from the file's own time, so today's date does not matter. */
async function openAfter({ text, env, madeAt }, elapsed) {
  clock.advance(Date.parse(madeAt) + elapsed - clock.now());
  const store = await emptyStore();
  await importText(store, text, { secrets: [env.BETTER_AUTH_SECRET], note: assert.fail });
  const iam = await startIam({ kv: store.port, env: { ...env, RATE_LIMIT: "off" } });
  return Object.assign(iam, { [Symbol.asyncDispose]: () => iam.close().finally(() => store.close()) });
}

const contextOf = (client) => ok(client.get("/api/nno/session"));

async function assertLastingCredentialsWork(iam, { platformId, ann, bob, cat, service }) {
  const owner = await contextOf(await iam.signIn(ann.email, ann.password));
  assert.deepEqual([owner.user.name, owner.platformId, owner.permissions], ["Ann Åberg", platformId, ["*"]]);
  const key = await contextOf(iam.bearer(bob.apiKey));
  assert.deepEqual([key.permissions.sort(), key.denied], [["billing:read", "zones:read"], ["billing:write"]]);

  const asked = { serviceId: "gateway", targetService: "iam" };
  const { token } = await ok(iam.bearer(service.secret).post("/api/nno/service-token", asked));
  await ok(iam.bearer(token).post("/api/nno/apikey/validate", { key: bob.apiKey }));
  assert.equal((await contextOf(await iam.signInByMagicLink("root@example.com"))).role, "platform-admin");

  const codes = { "verify-totp": authenticatorApp(cat.totpURI).code, "verify-backup-code": () => cat.backupCode };
  for (const [route, code] of Object.entries(codes)) {
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: cat.email }));
    const challenge = await iam.anonymous.get(`/api/auth/magic-link/verify?token=${tokenMailedTo(iam, cat.email)}`);
    assert.equal(challenge.body.twoFactorRedirect, true);
    const { user } = await ok(browserAfter(iam, challenge).post(`/api/auth/two-factor/${route}`, { code: code() }));
    assert.equal(user.id, cat.id);
  }
}

const tokenMailedTo = (iam, email) => iam.mail.linkTo(email).searchParams.get("token");

for (const format of [1, 2]) {
  describe(`the export of format ${format}`, () => {
    const fixture = fixtureOf(format);
    const { orgId, ann, bob, cat, dan, service } = fixture;

    it("opens with every credential working, at the time that it was made", async () => {
      await using iam = await openAfter(fixture, 0);
      assert.equal((await ok(iam.refresh(bob.usedRefreshToken))).refresh_token, bob.refreshToken);
      await refused(iam.operator.post("/api/nno/organizations", { name: "H", slug: "held", ownerId: ann.id }), 409);
      assert.equal((await contextOf(iam.bearer(ann.token))).userId, ann.id);
      assert.equal((await ok(iam.anonymous.with({ cookie: ann.cookie }).get("/api/auth/get-session"))).user.id, ann.id);
      assert.equal((await contextOf(iam.bearer(bob.accessToken))).tenant.id, orgId);
      await ok(iam.refresh(bob.refreshToken));
      const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
      await ok(iam.anonymous.post("/oauth/token", { grant_type, device_code: bob.deviceCode, client_id: "nno-cli" }));
      await ok(iam.bearer(service.token).post("/api/validate-session", { token: ann.token }));
      const { headers, path, body } = cat.passkeyAssertion;
      assert.equal((await ok(iam.anonymous.with(headers).post(path, body))).user.id, cat.id);
      const invited = iam.sessionFrom(await iam.anonymous.get(`/api/auth/magic-link/verify?token=${dan.magicToken}`));
      await ok(invited.post("/api/auth/organization/accept-invitation", { invitationId: dan.invitationId }));
      // The code that confirmed the second factor is used up.
      clock.advance(MINUTE);
      await assertLastingCredentialsWork(iam, fixture);
    });

    it("takes up its queued mail and cleanups, and keeps its audit log", async () => {
      await using iam = await openAfter(fixture, MINUTE);
      await iam.sweep();
      assert.equal(iam.mail.linkTo("dan@example.com").searchParams.get("id"), dan.invitationId);
      assert.deepEqual(await iam.instance.store.take(jobs.primary, 1, { prefix: ["cleanup"] }), []);
      assert.equal((await iam.operator.all(`/api/audit/events?orgId=${orgId}&type=grant.created`)).length, 2);
    });

    it("opens thirty years later: sessions have ended, and the credentials that last still work", async () => {
      await using iam = await openAfter(fixture, 30 * 365 * DAY);
      await refused(iam.bearer(ann.token).get("/api/nno/session"), 401);
      await refused(iam.refresh(bob.refreshToken), 400);
      await iam.sweep();
      await assertLastingCredentialsWork(iam, fixture);
      assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
    });
  });
}

describe("what format 2 added", () => {
  const fixture = fixtureOf(2);
  const { app, bob, company, directory, webhook } = fixture;

  it("has a record of every table in the newest export", () => {
    const held = new Set(fixture.text.trim().split("\n").map((line) => JSON.parse(line).table));
    assert.deepEqual(RESOURCES.map(({ name }) => name).filter((name) => !held.has(name)), []);
  });

  it("serves its app, its directory and its company's sign-in", async () => {
    await using iam = await openAfter(fixture, 0);
    const party = Object.assign(new RelyingParty(), app, { iam });
    assert.equal((await ok(party.userInfo(await ok(party.refresh(app))))).sub, bob.id);
    const { Resources } = await ok(iam.bearer(directory.token).get(USERS));
    assert.ok(Resources.some(({ userName }) => userName === directory.userName));
    assert.match((await new Tab(iam).open(`/sso/start?org=${company.slug}`)).leftFor, /SAMLRequest=/);
  });

  it("signs a webhook with the secret that it had, and has seals that verify", async () => {
    await using iam = await openAfter(fixture, 0);
    await using receiver = await startReceiver(iam.operator, { types: ["domain.removed"] });
    receiver.secret = webhook.secret;
    await ok(iam.operator.patch(`${WEBHOOKS}/${webhook.id}`, { url: receiver.url, enabled: true }));
    await ok(iam.operator.post(`${WEBHOOKS}/${webhook.id}/test`));
    await deliverAll(iam);
    assert.ok(receiver.events.length > 0);
    assert.deepEqual(await storeFaults(iam.instance), []);
  });
});
