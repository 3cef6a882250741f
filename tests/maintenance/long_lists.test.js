import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { hashToken } from "../../kv/keyring.ts";
import { randomId } from "../../lib/support/random.ts";
import { DAY, isoTime, MINUTE, unixSeconds } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { apiKeys, members, sessions } from "../support/resources.js";
import { invitationRows, many, memberRows, seed } from "../support/seed.js";

describe("lists that have grown long", () => {
  const iam = useIam();
  const KEYS = "/api/auth/api-key";

  async function userWithKeys(count) {
    const user = await iam.signInByMagicLink();
    const first = await iam.createApiKey(user);
    const { store } = iam.instance;
    const key = await store.get(apiKeys, hashToken(first.key));
    await seed(store, many(count - 1, () => [[apiKeys, { ...key, id: randomId(), key: hashToken(randomId()) }]]));
    return { user, first };
  }

  it("lets a user have 1,000 API keys, also when made at once, and counts no expired one", async () => {
    const { user } = await userWithKeys(997);
    const answers = await atOnce(() => user.post(`${KEYS}/create`, { expiresIn: 60 }), 6);
    assert.deepEqual(statusCounts(answers), { 200: 3, 409: 3 });
    const { message } = await refused(user.post(`${KEYS}/create`, {}), 409, "LIMIT_EXCEEDED");
    assert.match(message, /1,000 API keys/);
    clock.advance(2 * MINUTE);
    assert.equal((await ok(user.get(`${KEYS}/list?limit=1`))).total, 997);
    await ok(user.post(`${KEYS}/create`, {}));
  });

  it("lets a user who had more keys before use, list, change and delete them", async () => {
    const { user, first } = await userWithKeys(1005);
    await ok(first.get("/api/nno/session"));
    const { apiKeys: last, total } = await ok(user.get(`${KEYS}/list?limit=10&offset=1002`));
    assert.deepEqual([last.length, total], [3, 1005]);
    await ok(user.post(`${KEYS}/update`, { keyId: first.id, name: "kept" }));
    await ok(user.post(`${KEYS}/delete`, { keyId: first.id }));
  });

  it("gives the page of API keys that Better Auth's own code gives", async () => {
    const user = await iam.signInByMagicLink();
    for (const body of [{ name: "a" }, { metadata: { team: "b" } }, { expiresIn: 3600 }]) {
      await iam.createApiKey(user, body);
      clock.advance(MINUTE);
    }
    for (const query of ["limit=2", "limit=5&offset=1", "limit=2&sortBy=createdAt&sortDirection=desc"]) {
      const path = `${KEYS}/list?${query}`;
      assert.deepEqual(await ok(user.get(path)), await ok(user.get(`${path}&configId=default`)));
    }
  });

  it("shows Better Auth the 1,000 sessions that were used last, and ends none of the others", async () => {
    const user = await iam.signInByMagicLink();
    const { store, keyring } = iam.instance;
    const own = await store.get(sessions, hashToken(user.token));
    const expiresAt = isoTime(clock.now() + DAY);
    await seed(
      store,
      many(1005, (_, id = randomId()) => [
        [sessions, { ...own, id, tokenHash: hashToken(id), token: keyring.seal(id), expiresAt }],
      ]),
    );
    const listed = await ok(user.get("/api/auth/list-sessions"));
    assert.deepEqual([listed.length, listed.some(({ id }) => id === own.id)], [1000, true]);
    assert.equal((await user.all("/api/sessions?limit=100")).length, 1006);
  });

  it("shows Better Auth every pending invitation, and the latest 200 of the others", async () => {
    const { id, owner } = await iam.createOrganization();
    const start = clock.now();
    const rows = many(
      420,
      (i) => invitationRows(id, owner.id, { status: i < 210 ? "pending" : "canceled", now: start + i }),
    );
    await seed(iam.instance.store, rows);
    const listed = await ok(owner.get("/api/auth/organization/list-invitations"));
    assert.deepEqual(listed.map(({ id }) => id), rows.toSpliced(210, 10).map(([, { id }]) => id));
  });

  it("ends a page of grants early among expired ones, until the sweep has taken those out", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    const soon = unixSeconds(clock.now() + MINUTE);
    const grant = { orgId, userId: owner.id, granted: false };
    await ok(owner.post("/api/nno/grants", { ...grant, permission: "a:brief", expiresAt: soon }));
    await ok(owner.post("/api/nno/grants", { ...grant, permission: "a:lasting", expiresAt: soon + 3600 }));
    const grants = [{ id: "a", permission: "a:b", granted: true, expiresAt: soon }];
    await seed(iam.instance.store, many(600, () => memberRows(orgId, { grants })));
    clock.advance(2 * MINUTE);

    const path = `/api/nno/grants?orgId=${orgId}`;
    assert.ok((await ok(owner.get(path))).cursor);
    const live = await owner.all(path);
    assert.deepEqual(live.map(({ permission }) => permission), ["a:lasting"]);
    await iam.sweep();
    assert.deepEqual(await ok(owner.get(path)), { data: live, cursor: null });
    assert.equal((await iam.instance.store.get(members, orgId, owner.id)).grants.length, 1);
    assert.deepEqual(await owner.all(`/api/audit/events?orgId=${orgId}&type=grant.deleted`), []);
  });
});
