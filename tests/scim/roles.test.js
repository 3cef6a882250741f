import assert from "node:assert/strict";
import { after, before, describe, it, mock } from "node:test";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { regroupJob } from "../../lib/directory/group_roles.ts";
import { scimRolesJob } from "../../lib/scim/role_jobs.ts";
import { atOnce, ok } from "../support/client.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { directoryOf, GROUPS, scimClient, userBody, USERS, valuesOf } from "../support/scim.js";
import { openTestPort } from "../support/test_store.js";

for (const [checks, mostChecks] of [["all the checks of its store", {}], ["nine checks", { mostChecks: undefined }]]) {
  describe(`roles from a directory's groups, with ${checks}`, () => {
    let port, d, people, beforeNextCommit;
    let commitsBeforeFailure = Infinity;
    const iam = useIam(async () => {
      port = await openTestPort();
      async function commit(...args) {
        const meanwhile = beforeNextCommit;
        beforeNextCommit = null;
        await meanwhile?.();
        if (commitsBeforeFailure-- === 0) throw new StoreUnavailableError("No answer");
        return await port.commit(...args);
      }
      return { kv: { ...port, ...mostChecks, commit } };
    });
    before(async () => {
      d = await directoryOf(iam);
      people = [];
      // More than get their roles in the request, and than one commit holds.
      for (let i = 0; i < 105; i++) people.push(await d.addUser());
    });
    after(() => port.close());

    const admins = async () => (await d.members()).filter(({ roles }) => roles.includes("admin")).length;

    async function adminGroup(some = people) {
      const name = unique("Admins");
      await d.mapGroups({ [name]: ["admin"] });
      const group = await d.addGroup(name, some);
      await iam.sweep();
      assert.equal(await admins(), some.length);
      return group;
    }

    const TAKINGS = {
      "its members are replaced": (group) => d.patchGroup(group, { op: "replace", path: "members", value: [] }),
      "it is renamed": ({ id }) => d.scim.put(`${GROUPS}/${id}`, { displayName: id }),
      "it is deleted": ({ id }) => d.scim.delete(`${GROUPS}/${id}`),
      "its mapping is removed": () => iam.operator.put(d.at("/group-roles"), { groups: {} }),
    };
    for (const [cause, take] of Object.entries(TAKINGS)) {
      it(`are gone by the answer when ${cause}, with no job, and after a request that was cut off`, async () => {
        const group = await adminGroup(cause === "it is deleted" ? people : people.slice(0, 40));
        for (const job of [scimRolesJob, regroupJob]) mock.method(job, "run", () => Promise.resolve());
        commitsBeforeFailure = 1;
        await take(group);
        const again = await take(group).finally(() => mock.restoreAll());
        assert.ok(commitsBeforeFailure < 0);
        await ok(again);
        assert.equal(await admins(), 0);
      });
    }

    it("come with a new mapping or a new name, and stay while another group gives them", async () => {
      const [first, second] = [
        await d.addGroup("First", people.slice(0, 3)),
        await d.addGroup("Old", people.slice(2, 5)),
      ];
      await d.mapGroups({ First: ["admin"], Second: ["admin"] });
      assert.equal(await admins(), 3);
      await ok(d.patchGroup(second, { op: "replace", path: "displayName", value: "Second" }));
      await iam.sweep();
      assert.equal(await admins(), 5);
      await ok(d.scim.delete(`${GROUPS}/${first.id}`));
      assert.equal(await admins(), 3);
    });

    it("are kept apart from roles given by hand, and return with a reactivation", async () => {
      const [ann, bob] = people;
      const group = await adminGroup([ann, bob]);
      const { userId } = (await d.members()).find(({ email }) => email === ann.userName);
      await ok(d.org.owner.put(d.at(`/members/${userId}`), { roles: ["admin"] }));
      await ok(d.patchGroup(group, { op: "remove", path: "members", value: valuesOf([ann]) }));
      assert.deepEqual(await d.rolesOf(ann.userName), ["admin"]);
      for (const active of [false, true]) for (const one of [ann, bob]) await ok(d.setActive(one, active));
      assert.deepEqual([await d.rolesOf(ann.userName), await d.rolesOf(bob.userName)], [["member"], [
        "member",
        "admin",
      ]]);
    });

    it("are not given by a token that is deleted while its request is under way", async () => {
      const [group, doomed] = [await adminGroup([]), await scimClient(iam, d.org.id)];
      beforeNextCommit = () => ok(d.org.owner.delete(d.at(`/scim-tokens/${doomed.id}`)));
      await ok(doomed.put(`${GROUPS}/${group.id}`, { ...group, members: valuesOf(people.slice(0, 9)) }), 401);
      assert.equal(await admins(), 0);
    });

    it("agree with the group after additions and removals that race", async () => {
      const group = await adminGroup([]);
      const change = (i) => ({
        op: i % 2 ? "remove" : "add",
        path: "members",
        value: valuesOf(people.slice(i, i + 9)),
      });
      await atOnce((i) => ok(d.patchGroup(group, change(i))), 8);
      const seated = (await ok(d.scim.get(`${GROUPS}/${group.id}`))).members.map(({ value }) => value);
      const holders = (await d.members()).filter(({ groupRoles }) => groupRoles).map(({ email }) => email);
      assert.deepEqual(holders.sort(), people.filter(({ id }) => seated.includes(id)).map((p) => p.userName).sort());
    });

    it("fit the largest commits: the most roles, and a return under a new address that has an invitation", async () => {
      const roles = Array.from({ length: 19 }, (_, i) => `${"r".repeat(30)}${i}`);
      for (const role of roles) {
        await ok(d.org.owner.post("/api/nno/roles", { orgId: d.org.id, role, permissions: [] }));
      }
      await d.mapGroups({ Large: roles, Larger: ["admin"] });
      const [group] = [await d.addGroup("Large", people.slice(0, 40)), await d.addGroup("Larger", people.slice(0, 40))];
      await ok(d.scim.delete(`${GROUPS}/${group.id}`));

      const [[user], email] = [people, d.address()];
      await ok(d.setActive(user, false));
      await ok(d.org.owner.post(d.at("/invitations"), { email }));
      await ok(d.scim.put(`${USERS}/${user.id}`, userBody(email, { displayName: "New Name" })));
      assert.deepEqual(await d.rolesOf(email), ["member", "admin"]);
      await iam.sweep();
      assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
    });
  });
}
