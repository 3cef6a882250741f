import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Store } from "../../kv/store.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { newCleanup } from "../../lib/core/cleanup.ts";
import { newVerifiedUser } from "../../lib/users/users.ts";
import { ok, refused } from "../support/client.js";
import { PASSWORD, SECRETS } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import * as schema from "../support/resources.js";
import { emptyStore, exportText, importText } from "./files.js";
import { underLoad } from "./load.js";

/** A service on the import of `text`, which must pass verify before and after the sweeps. */
async function restore(text) {
  const store = await emptyStore();
  const notes = [];
  assert.equal((await importText(store, text, { note: (line) => notes.push(line) })).unsettled, 0);
  assert.deepEqual((await verifyStore(store)).problems, []);
  const iam = await startIam({ kv: store.port });
  await iam.sweep();
  assert.deepEqual((await verifyStore(store)).problems, []);
  return Object.assign(iam, { store, notes, [Symbol.asyncDispose]: () => iam.close().finally(() => store.close()) });
}

/** Exports, and runs `change` just before the `nth` list of a key space. */
async function exportAround(iam, space, nth, change) {
  const { port } = iam.instance.store;
  let lists = 0;
  const list = async (range) => {
    if (range.start[0] === space && ++lists === nth) await change();
    return await port.list(range);
  };
  const text = await exportText(new Store({ ...port, list }));
  assert.ok(lists >= nth, "the change never ran");
  return text;
}

const put = (iam, table, row) => iam.instance.store.transact((tx) => tx.put(table, row));
const addUser = (iam, id, email = `${id}@example.com`) =>
  put(iam, schema.users, { ...newVerifiedUser(email, Date.now()), id });
const setRoles = (iam, org, user, roles) =>
  ok(iam.operator.put(`/api/nno/organizations/${org.id}/members/${user.id}`, { roles }));

/** Ids that sort before and after every random one, and enough between them to fill a page. */
const [FIRST, LAST] = ["0", "zzzzzzzz"];
const fillers = (count) => Array.from({ length: count }, (_, i) => `0-${i}`);

async function addOrganization(iam, id, ownerId, fields) {
  const base = { name: id, slug: `org${id}`, orgType: "tenant", platformId: null, status: "active", roles: [] };
  await put(iam, schema.organizations, { ...base, id, founderId: ownerId, createdAt: "", ...fields });
  await addMember(iam, id, ownerId, "owner");
  await put(iam, schema.organizationTallies, { orgId: id, members: 1, owners: 1, pendingInvitations: 0 });
}
const addMember = (iam, organizationId, userId, role) =>
  put(iam, schema.members, { id: organizationId + userId, organizationId, userId, role, grants: [], createdAt: "" });

describe("an export under load", () => {
  it("imports to a store that passes verify, and has what was there before it began", async () => {
    await using iam = await startIam();
    const { owner } = await iam.createOrganization();
    const [key, cli, revoked] = [await iam.createApiKey(owner), await iam.cliLogin(owner), await iam.cliLogin(owner)];
    await ok(iam.anonymous.post("/oauth/revoke", { token: revoked.refreshToken, client_id: "nno-cli" }));

    const texts = await underLoad(iam, async (store) => [await exportText(store), await exportText(store)]);
    let settled = 0;
    for (const text of texts) {
      await using restored = await restore(text);
      settled += restored.notes.length;
      for (const client of [owner, key, cli]) {
        assert.deepEqual((await ok(client.at(restored).get("/api/nno/session"))).permissions, ["*"]);
      }
      await refused(revoked.at(restored).get("/api/nno/session"), 401);
    }
    assert.ok(settled > 0, "the load left nothing to settle");
  });

  it("gives an address that moved to its later holder, and locks the earlier one out", async () => {
    await using iam = await startIam();
    await addUser(iam, FIRST, "ann@example.com");
    for (const id of fillers(100)) await addUser(iam, id);
    const ann = await iam.signInByMagicLink("ann@example.com");
    const text = await exportAround(iam, "user", 3, async () => {
      await ok(iam.operator.delete(`/api/nno/users/${FIRST}`));
      await addUser(iam, LAST, "ann@example.com");
    });
    await using restored = await restore(text);
    assert.equal((await restored.signInByMagicLink("ann@example.com")).id, LAST);
    assert.equal((await restored.store.get(schema.users, FIRST)).disabled, true);
    await refused(ann.at(restored).get("/api/nno/session"), 401);
  });

  it("gives a slug and a platform id that moved to their later holder", async () => {
    await using iam = await startIam();
    const ann = await iam.signInByMagicLink();
    const names = { slug: "acme", platformId: "k3m9p2xw7q" };
    await addOrganization(iam, FIRST, ann.id, names);
    for (const id of fillers(100)) await addOrganization(iam, id, ann.id);
    const text = await exportAround(iam, "organization", 3, async () => {
      await ok(ann.post("/api/auth/organization/delete", { organizationId: FIRST }));
      await iam.sweep();
      await addOrganization(iam, LAST, ann.id, names);
    });
    await using restored = await restore(text);
    const { id, platformId } = await ok(restored.operator.get("/api/nno/organizations/acme"));
    assert.deepEqual([id, platformId], [LAST, names.platformId]);
    assert.equal((await ok(restored.operator.get("/api/nno/organizations/moved-0"))).platformId, null);
  });

  it("keeps an owner when ownership is handed back over a page of members", async () => {
    await using iam = await startIam();
    for (const id of [FIRST, LAST, ...fillers(500)]) await addUser(iam, id);
    await addOrganization(iam, "big", LAST);
    for (const id of [FIRST, ...fillers(500)]) await addMember(iam, "big", id, "member");
    const text = await exportAround(iam, "member", 2, async () => {
      await setRoles(iam, { id: "big" }, { id: FIRST }, ["owner"]);
      await setRoles(iam, { id: "big" }, { id: LAST }, ["member"]);
    });
    await using restored = await restore(text);
    const owners = await restored.store.take(schema.members.indexes.owners_by_org, 5);
    assert.deepEqual(owners.map(({ userId }) => userId), [FIRST]);
  });

  it("makes nobody an owner when the one that it saw has been deleted since", async () => {
    await using iam = await startIam();
    const org = await iam.createOrganization();
    const heir = await iam.addMember(org);
    const text = await exportAround(iam, "user", 1, async () => {
      await setRoles(iam, org, heir, ["owner"]);
      await ok(iam.operator.delete(`/api/nno/users/${org.owner.id}`));
    });
    await using restored = await restore(text);
    assert.match(restored.notes.join("\n"), /disabled user stands in/);
    assert.equal((await ok(heir.at(restored).get("/api/nno/session"))).role, "member");
    await setRoles(restored, org, heir, ["owner"]);
    await ok(restored.operator.delete(`/api/nno/users/${org.owner.id}`));
  });

  for (const [order, space, nth] of [["before", "member", 1], ["after", "organization", 2]]) {
    it(`never pairs a role with a mapping that it had only ${order} a member held it`, async () => {
      await using iam = await startIam();
      const org = await iam.createOrganization();
      const map = (permissions) => ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "ops", permissions }));
      await map(order === "before" ? ["*"] : ["zones:read"]);
      const bob = await iam.addMember(org, order === "before" ? ["member"] : ["ops"]);
      const text = await exportAround(iam, space, nth, async () => {
        if (order === "before") await map(["zones:read"]);
        await setRoles(iam, org, bob, order === "before" ? ["ops"] : ["member"]);
        if (order === "after") await map(["*"]);
      });
      await using restored = await restore(text);
      assert.deepEqual((await ok(bob.at(restored).get("/api/nno/session"))).permissions, ["zones:read"]);
    });
  }

  it("honours a revocation that it saw only through a newer session", async () => {
    await using iam = await startIam();
    const kept = await iam.signInByMagicLink();
    const other = await iam.signInByMagicLink(kept.email);
    const row = (await iam.instance.store.take(schema.sessions.indexes.by_user, 2, { prefix: [kept.id] }))[1];
    const text = await exportAround(iam, "session", 1, async () => {
      await ok(kept.post("/api/auth/revoke-other-sessions"));
      // As if its cleanup had not got that far.
      await put(iam, schema.sessions, row);
    });
    await using restored = await restore(text);
    await ok(kept.at(restored).get("/api/nno/session"));
    await refused(other.at(restored).get("/api/nno/session"), 401);
  });

  for (const [space, nth] of [["member", 1], ["user", 1], ["user", 2], ["account", 1], ["session", 1]]) {
    it(`gives a squatter nothing of what the address's owner gained before list ${nth} of ${space}`, async () => {
      await using iam = await startIam();
      const org = await iam.createOrganization();
      const squatter = await iam.signUp();
      const text = await exportAround(iam, space, nth, async () => {
        await iam.createApiKey(await iam.addMember(org, ["owner"], await iam.signInByMagicLink(squatter.email)));
      });
      await using restored = await restore(text);
      const signIn = await restored.anonymous.post("/api/auth/sign-in/email", { ...squatter, password: PASSWORD });
      for (const token of [squatter.token, signIn.body.token].filter(Boolean)) {
        const { status } = await restored.bearer(token).get(`/api/nno/session?orgId=${org.id}`);
        assert.ok([401, 403].includes(status), String(status));
      }
    });
  }

  it("leaves out an organization whose deletion it saw only through the cleanup", async () => {
    await using iam = await startIam();
    const org = await iam.createOrganization();
    const cleanup = newCleanup({ resource: "organization", id: org.id }, Date.now());
    await using restored = await restore(
      await exportAround(iam, "job", 1, () => put(iam, schema.jobs, cleanup)),
    );
    await refused(restored.operator.get(`/api/nno/organizations/${org.slug}`), 404);
  });

  it("gives up when the secret is rotated under it", async () => {
    await using iam = await startIam();
    const env = {
      BETTER_AUTH_SECRET: "a-new-secret-0123456789-abcdefghijklmnop",
      BETTER_AUTH_SECRET_PREVIOUS: SECRETS.BETTER_AUTH_SECRET,
    };
    const rotate = async () => (await startIam({ peerOf: iam, env })).close();
    await assert.rejects(exportAround(iam, "session", 1, rotate), /secret or format changed/);
  });
});
