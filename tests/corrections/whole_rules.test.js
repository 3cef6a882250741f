import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { Authenticator } from "../support/authenticator.js";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam, useIam } from "../support/iam.js";
import { auth, context, memberPath, setUser } from "./scene.js";

const leave = (user, org) => auth(user, "organization/leave", { organizationId: org.id });
const deleteUser = (iam, user) => iam.operator.delete(`/api/nno/users/${user.id}`);
const membershipsOf = async (user) => (await ok(user.get("/api/auth/organization/list"))).length;

describe("a rule has no hole", () => {
  const iam = useIam();

  it("stops at 20 passkeys when six more come at once", async () => {
    const user = await iam.signInByMagicLink();
    const register = () => new Authenticator(iam).register(user);
    for (let i = 0; i < 19; i++) await ok(register());
    assert.deepEqual(statusCounts(await atOnce(register, 6)), { 200: 1, 409: 5 });
  });

  it("keeps the last owner who can sign in, and lets a disabled one go", async () => {
    const org = await iam.createOrganization();
    const disabled = await iam.addMember(org, ["owner"]);
    await setUser(iam, disabled, { disabled: true });
    await refused(leave(org.owner, org), 409, "LAST_OWNER");
    await refused(org.owner.delete(memberPath(org, org.owner)), 409, "LAST_OWNER");
    await refused(iam.operator.put(memberPath(org, org.owner), { roles: ["admin"] }), 409, "LAST_OWNER");
    await refused(deleteUser(iam, org.owner), 409, "LAST_OWNER");
    await ok(org.owner.delete(memberPath(org, disabled)));
  });

  it("keeps an owner who can sign in when all but a disabled one leave or are deleted at once", async () => {
    const org = await iam.createOrganization();
    const owners = [org.owner, ...await atOnce(() => iam.addMember(org, ["owner"]), 5)];
    await setUser(iam, await iam.addMember(org, ["owner"]), { disabled: true });
    const answers = await atOnce((i) => i % 2 ? leave(owners[i], org) : deleteUser(iam, owners[i]), owners.length);
    const kept = owners.filter((_, i) => answers[i].status === 409);
    assert.equal(kept.length, 1);
    assert.equal((await ok(context(kept[0]))).role, "owner");
  });

  it("lets a key of a suspended organization be narrowed, and not widened", async () => {
    const org = await iam.createOrganization();
    const key = await iam.createApiKey(org.owner, { expiresIn: 3600, metadata: { scopes: ["zones:*"] } });
    const update = (body) => auth(org.owner, "api-key/update", { keyId: key.id, ...body });
    await ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" }));
    for (
      const body of [{ metadata: { scopes: ["zones:read"] } }, { expiresIn: 600 }, { enabled: false }, { name: "N" }]
    ) {
      await ok(update(body));
    }
    for (
      const body of [{ metadata: { scopes: ["zones:*"] } }, { expiresIn: 7200 }, { expiresIn: null }, { enabled: true }]
    ) {
      await refused(update(body), 403, "PLATFORM_SUSPENDED");
    }
  });

  it("allows a platform-admin nothing in an organization that does not exist", async () => {
    const admin = await iam.platformAdmin();
    const deleted = await iam.createOrganization(admin);
    await ok(auth(admin, "organization/delete", { organizationId: deleted.id }));
    for (const orgId of ["unknown", deleted.id]) {
      for (const [asker, userId] of [[admin], [iam.operator, admin.id]]) {
        const { results } = await ok(asker.post("/api/nno/check", { permissions: ["a"], orgId, userId }));
        assert.deepEqual(results, [{ permission: "a", allowed: false, reason: "not-a-member" }]);
      }
    }
  });
});

describe("deleting a user is all or nothing", () => {
  async function coOwnerOfTen(iam) {
    const [partner, user] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const orgs = [];
    while (orgs.length < 10) {
      orgs.push(await iam.createOrganization(partner));
      await ok(iam.operator.put(memberPath(orgs.at(-1), user), { roles: ["owner"] }));
    }
    return { partner, user, orgs };
  }

  it("when a co-owner leaves just before its first commit", async () => {
    using kv = await openFailingKv();
    await using peer = await startIam({ kv });
    const { partner, user, orgs } = await coOwnerOfTen(peer);
    let left;
    const commit = async (...given) => {
      await (left ??= ok(leave(partner, orgs.at(-1))));
      return await kv.commit(...given);
    };
    await using iam = await startIam({ peerOf: peer, kv: { ...kv, commit } });
    await refused(deleteUser(iam, user), 409, "LAST_OWNER");
    assert.equal(await membershipsOf(user), 10);
  });

  it("when the store fails once, at the first commit or a later one", async () => {
    for (const failing of [1, 2, 4]) {
      using kv = await openFailingKv();
      await using iam = await startIam({ kv });
      const { user, orgs } = await coOwnerOfTen(iam);
      let commits = 0;
      kv.fails = (name) => name === "commit" && ++commits === failing;
      const { status } = await deleteUser(iam, user);
      assert.equal(status, failing === 1 ? 503 : 204);
      if (status === 503) {
        assert.equal(await membershipsOf(user), 10);
        continue;
      }
      await refused(context(user), 401);
      clock.advance(MINUTE);
      await iam.sweep();
      const removals = await iam.operator.all(`/api/audit/events?userId=${user.id}&type=member.removed`);
      assert.deepEqual(removals.map(({ orgId }) => orgId).sort(), orgs.map(({ id }) => id).sort());
    }
  });
});
