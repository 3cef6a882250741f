import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { HOUR } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";

const KEYS = "/api/auth/api-key";

describe("API keys", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } });
  const validate = ({ key }, at = iam) => at.operator.post("/api/nno/apikey/validate", { key });
  const reasons = async (key, permissions, orgId) =>
    (await ok(key.post("/api/nno/check", { permissions, orgId }))).results.map(({ reason }) => reason);

  // Each scene signs in from an address of its own, so that the limits stay on for validation to meet.
  let scenes = 0;
  async function newOrganization() {
    iam.anonymous = iam.anonymous.with({ "x-forwarded-for": `192.0.2.${++scenes}` });
    return await iam.createOrganization();
  }

  let shared;
  before(async () => shared = await newOrganization());

  it("are tied to the organization that was active, and act for their owner there", async () => {
    const org = await newOrganization();
    const key = await iam.createApiKey(org.owner, { name: "CI" });
    assert.match(key.key, /^nno_key_\w{32,}$/);
    const later = await iam.createOrganization(org.owner);

    const { valid, keyId, ...context } = await ok(validate(key));
    assert.deepEqual([valid, keyId, context.userId, context.tenant.id], [true, key.id, org.owner.id, org.id]);
    assert.deepEqual(context.session, { id: key.id, kind: "api-key", expiresAt: null, methods: [] });
    assert.deepEqual(context.permissions, ["*"]);
    assert.deepEqual(await ok(key.get("/api/nno/session")), context);
    assert.deepEqual(await ok(iam.anonymous.with({ "x-api-key": key.key }).get("/api/nno/session")), context);
    await refused(key.get(`/api/nno/session?orgId=${later.id}`), 403);
    assert.deepEqual(await reasons(key, ["a:b"], later.id), ["out-of-scope"]);
  });

  it("can be tied to another of their owner's organizations, by either field", async () => {
    const { id, owner } = await newOrganization();
    await iam.createOrganization(owner);
    for (const body of [{ metadata: { orgId: id } }, { organizationId: id }]) {
      assert.equal((await ok(validate(await iam.createApiKey(owner, body)))).tenant.id, id);
    }
  });

  it("cannot be tied to someone else's organization", async () => {
    const { owner } = await newOrganization();
    const key = await iam.createApiKey(owner);
    for (const orgId of [shared.id, "unknown"]) {
      await refused(owner.post(`${KEYS}/create`, { metadata: { orgId } }), 403, "FORBIDDEN");
      await refused(owner.post(`${KEYS}/update`, { keyId: key.id, metadata: { orgId } }), 403, "FORBIDDEN");
    }
    assert.equal((await ok(owner.get(`${KEYS}/list`))).total, 1);
  });

  it("have no permissions when they were made outside any organization", async () => {
    const user = await iam.signInByMagicLink();
    const key = await iam.createApiKey(user);
    await iam.createOrganization(user);
    const { tenant, permissions } = await ok(validate(key));
    assert.deepEqual([tenant, permissions], [null, []]);
  });

  it("can do what their owner can do now, within their scopes", async () => {
    const org = await newOrganization();
    const member = await iam.addMember(org);
    const setRole = (permissions) =>
      ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "member", permissions }));
    await setRole(["zones:*", "billing:read", "users:read"]);
    const key = await iam.createApiKey(member, { metadata: { scopes: [" Zones:Read", "billing:*"] } });
    assert.deepEqual((await ok(validate(key))).permissions, ["billing:read", "zones:read"]);
    assert.deepEqual(
      await reasons(key, ["zones:read", "zones:write", "users:read", "billing:write"]),
      ["role", "out-of-scope", "out-of-scope", "no-match"],
    );
    await setRole(["billing:write"]);
    assert.deepEqual((await ok(validate(key))).permissions, ["billing:write"]);
    assert.deepEqual(
      (await ok(validate(await iam.createApiKey(member, { metadata: { scopes: [] } })))).permissions,
      [],
    );
  });

  it("keep their scopes and organization through an update that leaves them out", async () => {
    const { id: orgId, owner } = shared;
    const key = await iam.createApiKey(owner, { metadata: { scopes: ["a:b"], note: "first" } });
    for (const change of [{ name: "Renamed" }, { metadata: { note: "second" } }, { name: "N", metadata: null }]) {
      await ok(owner.post(`${KEYS}/update`, { keyId: key.id, ...change }));
      const { tenant, permissions } = await ok(validate(key));
      assert.deepEqual([tenant.id, permissions], [orgId, ["a:b"]]);
    }
    const { metadata } = await ok(owner.post(`${KEYS}/update`, { keyId: key.id, metadata: { scopes: ["c:d"] } }));
    assert.deepEqual(metadata, { orgId, scopes: ["c:d"] });
    assert.deepEqual((await ok(validate(key))).permissions, ["c:d"]);
  });

  it("refuse malformed scopes and settings that are not the user's to make", async () => {
    const bodies = [
      { metadata: { scopes: "a:b" } },
      { metadata: { scopes: ["a*"] } },
      { metadata: { scopes: ["a b"] } },
      { metadata: { scopes: Array.from({ length: 101 }, (_, i) => `s:${i}`) } },
      { metadata: { orgId: 7 } },
      { metadata: { note: "x".repeat(9000) } },
      { metadata: "text" },
      { prefix: "nno_at_" },
      { permissions: { files: ["read"] } },
    ];
    for (const body of bodies) await refused(shared.owner.post(`${KEYS}/create`, body), 400);
  });

  it("are never an operator", async () => {
    const admin = await iam.addMember(shared, ["member"], await iam.platformAdmin());
    const key = await iam.createApiKey(admin);
    const { role, user, permissions } = await ok(validate(key));
    assert.deepEqual([role, user.role, permissions], ["member", "user", []]);
    assert.deepEqual(await reasons(key, ["a:b"]), ["no-match"]);
  });

  it("are shown once, and to nobody but their owner", async () => {
    const [{ owner }, stranger] = [await newOrganization(), shared.owner];
    const key = await iam.createApiKey(owner);
    for (const path of [`${KEYS}/get?id=${key.id}`, `${KEYS}/list`, "/api/audit/events"]) {
      const { text } = await owner.get(path);
      assert.ok(text.includes(key.id) && !text.includes(key.key), path);
    }
    await refused(stranger.get(`${KEYS}/get?id=${key.id}`), 404);
    await refused(stranger.post(`${KEYS}/update`, { keyId: key.id, enabled: false }), 404);
    await refused(stranger.post(`${KEYS}/delete`, { keyId: key.id }), 404);
    await ok(validate(key));
    assert.ok(!iam.logs.join().includes(key.key));
  });

  const ENDINGS = {
    "it is deleted": ({ user, key }) => user.post(`${KEYS}/delete`, { keyId: key.id }),
    "it is switched off": ({ user, key }) => user.post(`${KEYS}/update`, { keyId: key.id, enabled: false }),
    "its owner is disabled": ({ user }) => iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }),
    "its owner is deleted": ({ user }) => iam.operator.delete(`/api/nno/users/${user.id}`),
    "its owner is removed": ({ user, org }) => org.owner.delete(`/api/nno/organizations/${org.id}/members/${user.id}`),
    "its owner leaves": ({ user, org }) => user.post("/api/auth/organization/leave", { organizationId: org.id }),
    "its organization is deleted": ({ org }) =>
      org.owner.post("/api/auth/organization/delete", { organizationId: org.id }),
  };
  for (const [what, end] of Object.entries(ENDINGS)) {
    it(`fail the next validation on another instance when ${what}`, async () => {
      await using peer = await startIam({ peerOf: iam });
      const org = await newOrganization();
      const user = await iam.addMember(org);
      const key = await iam.createApiKey(user);
      await ok(validate(key, peer));
      await ok(end({ org, user, key }));
      await refused(validate(key, peer), 401, "UNAUTHORIZED");
      await refused(key.at(peer).get("/api/nno/session"), 401);
    });
  }

  it("work again when what stopped them is undone, and outlive their owner's sessions", async () => {
    const org = await newOrganization();
    const user = await iam.addMember(org);
    const key = await iam.createApiKey(user);
    for (const enabled of [false, true]) await ok(user.post(`${KEYS}/update`, { keyId: key.id, enabled }));
    for (const disabled of [true, false]) await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { disabled }));
    await iam.sweep();
    await refused(user.get("/api/nno/session"), 401);
    await ok(validate(key));
  });

  it("are not confused with other credentials or with near misses", async () => {
    const { key } = await iam.createApiKey(shared.owner);
    for (const wrong of [shared.owner.token, iam.env.AUTH_API_KEY, key.slice(0, -1), `${key} `, "nno_key_"]) {
      await refused(validate({ key: wrong }), 401);
    }
    await refused(validate({ key: `nno_key_${"x".repeat(5000)}` }), 400);
    await refused(iam.operator.post("/api/validate-session", { token: key }), 401);
  });

  it("pass a thousand validations, a hundred at once, with rate limits on", async () => {
    const key = await iam.createApiKey(shared.owner);
    const answers = [];
    for (let round = 0; round < 10; round++) answers.push(...await atOnce(() => validate(key), 100));
    assert.deepEqual(statusCounts(answers), { 200: 1000 });
  });

  it("record their last use at most once an hour", async () => {
    const key = await iam.createApiKey(shared.owner);
    const useAndRead = async () => {
      await ok(validate(key));
      await iam.sweep();
      return Date.parse((await ok(shared.owner.get(`${KEYS}/get?id=${key.id}`))).lastRequest);
    };
    const first = await useAndRead();
    clock.advance(HOUR / 2);
    assert.equal(await useAndRead(), first);
    clock.advance(HOUR / 2);
    assert.ok(await useAndRead() >= first + HOUR);
  });

  it("fail one second past their deadline, before any sweep", async () => {
    const key = await iam.createApiKey(shared.owner, { expiresIn: 3600 });
    const { session } = await ok(validate(key));
    clock.advance(Date.parse(session.expiresAt) - clock.now() + 1000);
    await refused(validate(key), 401);
    await refused(shared.owner.post(`${KEYS}/update`, { keyId: key.id, expiresIn: 3600 }), 404);
  });
});
