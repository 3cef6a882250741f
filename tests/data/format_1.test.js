// The promise on stored data: every later release opens this file, and what is in it works. Never make it again.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { RESOURCES } from "../../lib/assembly/catalog.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { authenticatorApp, browserAfter } from "../support/totp.js";
import { emptyStore, importText } from "./files.js";
import credentials from "./fixtures/format-1.credentials.json" with { type: "json" };

const { env, madeAt, orgId, platformId, ann, bob, cat, dan, service } = credentials;
const FIXTURES = new URL("fixtures/", import.meta.url);
const read = (name) => Deno.readTextFileSync(new URL(name, FIXTURES));

/** The clock is set from the file's own time, so today's date does not matter. */
async function openAfter(elapsed) {
  clock.advance(Date.parse(madeAt) + elapsed - clock.now());
  const store = await emptyStore();
  await importText(store, read("format-1.ndjson"), { secrets: [env.BETTER_AUTH_SECRET], note: assert.fail });
  const iam = await startIam({ kv: store.port, env: { ...env, RATE_LIMIT: "off" } });
  return Object.assign(iam, { [Symbol.asyncDispose]: () => iam.close().finally(() => store.close()) });
}

const contextOf = (client) => ok(client.get("/api/nno/session"));

async function assertLastingCredentialsWork(iam) {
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

describe("the export of format 1", () => {
  it("has, with any later fixtures, a record of every table", () => {
    const files = [...Deno.readDirSync(FIXTURES)].filter(({ name }) => name.endsWith(".ndjson"));
    const held = new Set(files.flatMap(({ name }) => read(name).trim().split("\n").map((l) => JSON.parse(l).table)));
    assert.deepEqual(RESOURCES.map(({ name }) => name).filter((name) => !held.has(name)), []);
  });

  it("opens with every credential working, at the time that it was made", async () => {
    await using iam = await openAfter(0);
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
    await assertLastingCredentialsWork(iam);
  });

  it("takes up its queued mail and cleanups, and keeps its audit log", async () => {
    await using iam = await openAfter(MINUTE);
    await iam.sweep();
    assert.equal(iam.mail.linkTo("dan@example.com").searchParams.get("id"), dan.invitationId);
    assert.deepEqual(await iam.instance.store.take(jobs.primary, 1, { prefix: ["cleanup"] }), []);
    assert.equal((await iam.operator.all(`/api/audit/events?orgId=${orgId}&type=grant.created`)).length, 2);
  });

  it("opens thirty years later: sessions have ended, and the credentials that last still work", async () => {
    await using iam = await openAfter(30 * 365 * DAY);
    await refused(iam.bearer(ann.token).get("/api/nno/session"), 401);
    await refused(iam.refresh(bob.refreshToken), 400);
    await iam.sweep();
    await assertLastingCredentialsWork(iam);
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
