import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";
import { openTestPort } from "../support/test_store.js";

const memberPath = (org, user) => `/api/nno/organizations/${org.id}/members/${user.id}`;
const memberIdOf = async (user) => (await ok(user.get("/api/auth/organization/get-active-member"))).id;

/** The two families of routes must obey the same rules. `memberId` is Better Auth's name for a membership. */
const FAMILIES = {
  "our routes": {
    lastOwnerStatus: 409,
    setRoles: (by, org, user, roles) => by.put(memberPath(org, user), { roles }),
    remove: (by, org, user) => by.delete(memberPath(org, user)),
  },
  "Better Auth's routes": {
    lastOwnerStatus: 400,
    setRoles: (by, org, { memberId }, role) =>
      by.post("/api/auth/organization/update-member-role", { organizationId: org.id, memberId, role }),
    remove: (by, org, { memberId }) =>
      by.post("/api/auth/organization/remove-member", { organizationId: org.id, memberIdOrEmail: memberId }),
  },
};

describe("members", () => {
  const iam = useIam();
  const withMemberId = async (user) => Object.assign(user, { memberId: await memberIdOf(user) });
  const join = async (org, roles) => withMemberId(await iam.addMember(org, roles));
  const leave = (user, org) => user.post("/api/auth/organization/leave", { organizationId: org.id });
  const list = (org) => iam.operator.all(`/api/nno/organizations/${org.id}/members`);
  const rolesOf = async (org, user) => (await list(org)).find(({ userId }) => userId === user.id)?.roles;
  const ownersOf = async (org) => (await list(org)).filter(({ roles }) => roles.includes("owner"));

  async function organization() {
    const org = await iam.createOrganization();
    await withMemberId(org.owner);
    return org;
  }

  for (const [family, { setRoles, remove, lastOwnerStatus }] of Object.entries(FAMILIES)) {
    describe(`at ${family}`, () => {
      it("lets an owner give built-in and mapped roles, trimmed, lower-cased and without repeats", async () => {
        const org = await organization();
        const user = await join(org);
        await refused(setRoles(org.owner, org, user, ["billing"]), 400);
        await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: [] }));
        await ok(setRoles(org.owner, org, user, [" Billing", "ADMIN ", "admin"]), 200);
        for (const roles of [[], [""], ["platform-admin"], ["constructor"]]) {
          await refused(setRoles(org.owner, org, user, roles), 400);
        }
        assert.deepEqual(await rolesOf(org, user), ["billing", "admin"]);
      });

      it("gives a member at most 20 roles", async () => {
        const org = await organization();
        const user = await join(org);
        const roles = Array.from({ length: 20 }, (_, i) => `role-${i}`);
        for (const role of roles) await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role, permissions: [] }));
        await ok(setRoles(org.owner, org, user, roles));
        const { message } = await refused(setRoles(org.owner, org, user, [...roles, "member"]), 409, "LIMIT_EXCEEDED");
        assert.match(message, /20 roles/);
      });

      it("lets no admin, member or outsider change or remove anyone", async () => {
        const org = await organization();
        const [admin, member] = [await join(org, ["admin"]), await join(org)];
        const before = await list(org);
        for (const caller of [admin, member, (await organization()).owner]) {
          for (const target of [org.owner, admin, member]) {
            await refused(setRoles(caller, org, target, ["admin"]), 403);
            await refused(remove(caller, org, target), 403);
          }
        }
        assert.deepEqual(await list(org), before);
      });

      it("refuses an admin who names the owner role, however it is spelled", async () => {
        const org = await organization();
        const admin = await join(org, ["admin"]);
        for (const owner of [" Owner", "member,owner", "admin, OWNER"]) {
          for (const roles of [owner, [owner], ["admin", owner], [[owner]]]) {
            assert.ok([400, 403].includes((await setRoles(admin, org, admin, roles)).status));
          }
        }
        assert.deepEqual(await rolesOf(org, admin), ["admin"]);
      });

      it("does not reach a member of another organization", async () => {
        const [mine, theirs] = [await organization(), await organization()];
        const targets = [theirs.owner, await join(theirs), { id: "unknown", memberId: "unknown" }];
        const before = [await list(mine), await list(theirs)];
        for (const target of targets) {
          for (
            const answer of [
              await setRoles(mine.owner, mine, target, ["admin"]),
              await remove(mine.owner, mine, target),
            ]
          ) {
            assert.ok([403, 404].includes(answer.status), answer.text);
          }
        }
        assert.deepEqual([await list(mine), await list(theirs)], before);
      });

      it("leaves a removed member's session with no tenant and no permissions", async () => {
        const org = await organization();
        const user = await join(org, ["owner"]);
        assert.deepEqual((await ok(user.get("/api/nno/session"))).permissions, ["*"]);
        await ok(remove(org.owner, org, user));
        const { role, platformId, tenant, permissions } = await ok(user.get("/api/nno/session"));
        assert.deepEqual([role, platformId, tenant, permissions], ["user", null, null, []]);
        await refused(user.get("/api/auth/organization/get-full-organization"), 403);
      });

      it("keeps the only owner from stepping down or going, until there is another", async () => {
        const org = await organization();
        const heir = await join(org, ["admin"]);
        await refused(setRoles(org.owner, org, org.owner, ["admin"]), lastOwnerStatus);
        await refused(remove(org.owner, org, org.owner), lastOwnerStatus);
        await refused(leave(org.owner, org), 400);
        assert.deepEqual(await rolesOf(org, org.owner), ["owner"]);

        await ok(setRoles(org.owner, org, heir, ["member", "owner"]));
        await ok(setRoles(org.owner, org, org.owner, ["admin"]));
        await refused(leave(heir, org), 400);
      });
    });
  }

  it("keeps an operator too from demoting or removing the only owner", async () => {
    const org = await organization();
    await refused(iam.operator.put(memberPath(org, org.owner), { roles: ["admin"] }), 409, "LAST_OWNER");
    await refused(iam.operator.delete(memberPath(org, org.owner)), 409, "LAST_OWNER");
  });

  it("keeps one of 20 owners who all go at once, by any mix of routes", async () => {
    const exits = [
      (org, user) => leave(user, org),
      (_org, user) => iam.operator.delete(`/api/nno/users/${user.id}`),
      ...Object.values(FAMILIES).flatMap(({ setRoles, remove }) => [
        (org, user) => setRoles(user, org, user, ["member"]),
        (org, user) => remove(user, org, user),
      ]),
    ];
    for (const mix of [exits, exits.slice(0, 1)]) {
      const org = await organization();
      const owners = [org.owner, ...await atOnce(() => join(org, ["owner"]), 19)];
      const answers = await atOnce((i) => mix[i % mix.length](org, owners[i]));
      const kept = owners.filter((_, i) => answers[i].status >= 400);
      assert.equal(kept.length, 1, answers.map(({ status, text }) => status >= 400 ? text : "").join(""));
      assert.deepEqual((await ownersOf(org)).map(({ userId }) => userId), [kept[0].id]);
    }
  });

  it("keeps one of two owners who remove each other at once", async () => {
    for (const { remove } of Object.values(FAMILIES)) {
      const org = await organization();
      const second = await join(org, ["owner"]);
      await Promise.all([remove(org.owner, org, second), remove(second, org, org.owner)]);
      assert.equal((await ownersOf(org)).length, 1);
    }
  });

  it("lets only an operator add a member, and makes one membership of 20 additions at once", async () => {
    const [org, user] = [await organization(), await iam.signUp({ name: "Ann" })];
    const add = (by, target = user) => by.put(memberPath(org, target), { roles: ["member"] });
    await refused(add(org.owner), 403, "FORBIDDEN");
    await refused(add(iam.operator, { id: "unknown" }), 404, "NOT_FOUND");
    for (const added of await atOnce(() => ok(add(iam.operator), 200))) {
      assert.deepEqual(added, { userId: user.id, email: user.email, name: "Ann", roles: ["member"] });
    }
    assert.equal((await ok(org.owner.get("/api/auth/organization/list-members"))).total, 2);
  });

  it("shows an organization and its members to no outsider, who stays in their own", async () => {
    const [org, own] = [await organization(), await organization()];
    for (const id of [org.id, "unknown"]) {
      await refused(own.owner.get(`/api/nno/organizations/${id}/members`), 403);
      for (const route of ["get-organization", "get-full-organization", "list-members", "get-active-member-role"]) {
        await refused(own.owner.get(`/api/auth/organization/${route}?organizationId=${id}`), 403);
      }
      const body = { organizationId: id, data: { name: "Mine" }, permissions: { member: ["create"] } };
      for (const route of ["set-active", "update", "delete", "leave", "has-permission"]) {
        await refused(own.owner.post(`/api/auth/organization/${route}`, body), 403);
      }
    }
    assert.equal((await ok(own.owner.get("/api/nno/session"))).tenant.id, own.id);
    assert.equal((await ok(org.owner.get("/api/nno/session"))).tenant.name, "Acme");
  });

  it("shows a member neither mappings nor grants through Better Auth", async () => {
    const org = await organization();
    const user = await join(org);
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "admin", permissions: ["hidden:role"] }));
    await ok(
      org.owner.post("/api/nno/grants", {
        orgId: org.id,
        userId: org.owner.id,
        permission: "hidden:grant",
        granted: true,
      }),
    );
    for (const route of ["list", "get-organization", "get-full-organization", "list-members"]) {
      assert.doesNotMatch(JSON.stringify(await ok(user.get(`/api/auth/organization/${route}`))), /hidden:/);
    }
  });

  it("gives each of 150 members exactly once, at every route that lists them", async () => {
    const org = await organization();
    const users = [];
    while (users.length < 149) users.push(await iam.signInByMagicLink());
    for (const user of users) await ok(iam.operator.put(memberPath(org, user), { roles: ["member"] }));
    const expected = [org.owner, ...users].map(({ id }) => id).sort();
    const assertAll = (members) => assert.deepEqual(members.map(({ userId }) => userId).sort(), expected);
    const fromBetterAuth = async (route) => (await ok(org.owner.get(`/api/auth/organization/${route}`))).members;

    assert.equal((await ok(users[0].get(`/api/nno/organizations/${org.id}/members`))).data.length, 50);
    assertAll(await list(org));
    assertAll(await fromBetterAuth("list-members"));
    assertAll(await fromBetterAuth("get-full-organization"));
    assertAll([...await fromBetterAuth("list-members?limit=80"), ...await fromBetterAuth("list-members?offset=80")]);
  });
});

describe("an owner who leaves while another of three is deleted", () => {
  it("is not taken for the only owner", async (t) => {
    const kv = await openTestPort();
    t.after(() => kv.close());
    await using peer = await startIam({ kv });
    const org = await peer.createOrganization();
    const owners = [org.owner, ...await atOnce(() => peer.addMember(org, ["owner"]), 2)];
    const [deleted, leaving] = owners.sort((a, b) => a.id < b.id ? -1 : 1);

    // The deletion lands after the list of owners is read, and before their users are.
    let deletion;
    async function getMany(keys) {
      if (keys.some(([table, id]) => table === "user" && id === deleted.id)) {
        await (deletion ??= peer.operator.delete(`/api/nno/users/${deleted.id}`));
      }
      return kv.getMany(keys);
    }
    await using iam = await startIam({ peerOf: peer, kv: { ...kv, getMany } });
    await ok(leaving.at(iam).post("/api/auth/organization/leave", { organizationId: org.id }));
    await ok(deletion, 204);
  });
});
