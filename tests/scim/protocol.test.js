// The requests have the shapes that Entra ID's and Okta's documentation give.
import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { scimDirectories } from "../../lib/scim/resources/directories.ts";
import { exportText } from "../data/files.js";
import { atOnce, ok, statusCounts } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { directoryOf, ENTERPRISE, GROUPS, userBody, USERS, valuesOf } from "../support/scim.js";

const idsOf = ({ Resources }) => Resources.map(({ id }) => id);

describe("SCIM as directories send it", () => {
  const iam = useIam();
  let d;
  before(async () => d = await directoryOf(iam));

  const membersOf = async ({ id }) =>
    (await ok(d.scim.get(`${GROUPS}/${id}`))).members.map(({ value }) => value).sort();

  it("Entra ID: ops and attribute names in any case", async () => {
    const user = await d.addUser(undefined, { NICKNAME: "Nan", title: "Clerk" });
    const changed = await ok(d.patchUser(
      user,
      { op: "Replace", path: "DisplayName", value: "Ann Åberg" },
      { op: "Add", path: "name.FAMILYNAME", value: "Åberg" },
      { op: "Remove", path: "Title" },
    ));
    const { displayName, name, title, nickName } = changed;
    assert.deepEqual([displayName, name, title, nickName], ["Ann Åberg", { familyName: "Åberg" }, undefined, "Nan"]);
    assert.equal((await d.members()).find(({ email }) => email === user.userName).name, "Ann Åberg");
  });

  it('Entra ID: active as the text "False"', async () => {
    const user = await d.addUser();
    assert.equal((await ok(d.patchUser(user, { op: "Replace", path: "active", value: "False" }))).active, false);
    assert.equal(await d.rolesOf(user.userName), null);
    assert.equal(
      (await ok(d.patchUser(user, { op: "Replace", path: "active", value: "no" }), 400)).scimType,
      "invalidValue",
    );
  });

  it("Entra ID: paths as the keys of a value", async () => {
    const user = await d.addUser(undefined, { name: { familyName: "Ray" } });
    const value = { "name.givenName": "Bob", [`${ENTERPRISE}:employeeNumber`]: "42" };
    const changed = await ok(d.patchUser(user, { op: "replace", value }));
    assert.deepEqual([changed.name, changed[ENTERPRISE]], [{ familyName: "Ray", givenName: "Bob" }, {
      employeeNumber: "42",
    }]);
    assert.ok(changed.schemas.includes(ENTERPRISE));
  });

  it("Entra ID: removing one member, by value or by filter", async () => {
    const people = await atOnce(() => d.addUser(), 3);
    const group = await d.addGroup(unique("group"), people);
    await ok(d.patchGroup(group, { op: "Remove", path: "members", value: [{ $ref: null, value: people[0].id }] }), 204);
    await ok(d.patchGroup(group, { op: "remove", path: `members[value eq "${people[1].id}"]` }), 204);
    await ok(d.patchGroup(group, { op: "remove", path: "members", value: [] }), 204);
    assert.deepEqual(await membersOf(group), [people[2].id]);
    await ok(d.patchGroup(group, { op: "remove", path: "members" }), 204);
    assert.deepEqual(await membersOf(group), []);
  });

  it("Entra ID: setting a work address where there is none", async () => {
    const [user, email] = [await ok(d.scim.post(USERS, { userName: unique("name") }), 201), d.address()];
    const changed = await ok(d.patchUser(user, { op: "Add", path: 'emails[type eq "work"].value', value: email }));
    assert.deepEqual(changed.emails, [{ type: "work", value: email }]);
    assert.deepEqual(await d.rolesOf(email), ["member"]);
  });

  it("Entra ID: a manager as a bare id, or in a list", async () => {
    const user = await d.addUser();
    for (
      const [path, value, id] of [[`${ENTERPRISE}:manager`, "a", "a"], ["manager", [{ $ref: "x", value: "b" }], "b"]]
    ) {
      assert.deepEqual((await ok(d.patchUser(user, { op: "Add", path, value })))[ENTERPRISE], {
        manager: { value: id },
      });
    }
    assert.equal((await d.find(USERS, `id eq "${user.id}" and manager eq "b"`)).totalResults, 1);
    assert.equal((await d.find(USERS, `id eq "${user.id}" and manager eq "a"`)).totalResults, 0);
  });

  it("Entra ID: its filters, and a connection test that matches nothing", async () => {
    const email = d.address();
    const user = await d.addUser(email, { externalId: "jyoung", userName: 'ACME\\zoë "z" and co' });
    const group = await d.addGroup("Sales and Co", [user]);
    const matching = [`emails[type eq "work"].value eq "${email}"`, "externalId eq jyoung"];
    for (const filter of [...matching, String.raw`userName eq "acme\\zo\u00eb \"z\" and co"`]) {
      assert.deepEqual(idsOf(await d.find(USERS, filter)), [user.id], filter);
    }
    for (
      const filter of [
        `userName eq "${unique("x")}"`,
        `emails[type eq "home"].value eq "${email}"`,
        'externalId eq "JYOUNG"',
      ]
    ) {
      const { totalResults, Resources } = await d.find(USERS, filter);
      assert.deepEqual([totalResults, Resources], [0, []], filter);
    }
    for (
      const filter of [
        'displayName eq "sales and co"',
        `id eq "${group.id}" and members[value eq "${user.id}"]`,
        `members eq "${user.id}"`,
      ]
    ) {
      assert.deepEqual(idsOf(await d.find(GROUPS, filter)), [group.id], filter);
    }
    assert.deepEqual(idsOf(await d.find(GROUPS, `id eq "${group.id}" and members eq "nobody"`)), []);
  });

  it("Entra ID: a userName that is no address, a schema of its own, and groups without members", async () => {
    const email = d.address().toUpperCase();
    const user = await d.addUser(email, { userName: "Test_User_ab64" });
    assert.deepEqual([user.userName, user.emails[0].value], ["Test_User_ab64", email]);
    assert.deepEqual(await d.rolesOf(email.toLowerCase()), ["member"]);
    const schemas = ["http://schemas.microsoft.com/2006/11/ResourceManagement/ADSCIM/2.0/Group"];
    const { id } = await ok(
      d.scim.post(GROUPS, { schemas, displayName: "Own", externalId: "E", members: valuesOf([user]) }),
      201,
    );
    const one = await ok(d.scim.get(`${GROUPS}/${id}?excludedAttributes=members`));
    const { Resources } = await ok(d.scim.get(`${GROUPS}?excludedAttributes=members&filter=displayName eq "Own"`));
    assert.deepEqual([one.externalId, "members" in one, Resources], ["E", false, [one]]);
  });

  it("Okta: deactivating by a patch without a path, or by a whole PUT, and restoring", async () => {
    const user = await d.addUser();
    const put = (active) => d.scim.put(`${USERS}/${user.id}`, { ...user, active });
    for (const deactivate of [() => d.setActive(user, false), () => put(false)]) {
      await ok(deactivate(), 200);
      await ok(put(undefined));
      assert.equal(await d.rolesOf(user.userName), null);
      assert.equal((await d.find(USERS, `userName eq "${user.userName}"`)).Resources[0].active, false);
      await ok(put(true));
      assert.deepEqual(await d.rolesOf(user.userName), ["member"]);
    }
  });

  it("Okta: pages by startIndex, in a stable order, also after deletions", async () => {
    const { scim, org } = await directoryOf(iam);
    const ids = [];
    for (let i = 0; i < 215; i++) ids.push((await ok(scim.post(USERS, { userName: `n${i}` }))).id);
    const page = (query) => ok(scim.get(`${USERS}?${query}`));
    const whole = async () =>
      (await Promise.all([1, 71, 141, 211].map((at) => page(`startIndex=${at}&count=70`)))).flatMap(idsOf);
    const order = await whole();
    assert.deepEqual(order.toSorted(), ids.toSorted());
    const second = await page("startIndex=101&count=100");
    assert.deepEqual({ ...second, Resources: idsOf(second) }, {
      schemas: ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
      totalResults: 215,
      startIndex: 101,
      itemsPerPage: 100,
      Resources: order.slice(100, 200),
    });
    for (
      const [query, length] of [["count=0", 0], ["count=-1", 0], ["startIndex=0&count=999", 200], ["startIndex=216", 0]]
    ) {
      assert.equal((await page(query)).itemsPerPage, length, query);
    }
    for (const at of [150, 99, 3]) await ok(scim.delete(`${USERS}/${order.splice(at, 1)}`), 204);
    assert.deepEqual(await whole(), order);

    const { store } = iam.instance;
    await store.transact((tx) => tx.put(scimDirectories, { orgId: org.id, users: [7], groups: [] }));
    assert.equal((await verifyStore(store, { repair: true })).repaired, 1);
    assert.deepEqual(await whole(), order);
  });

  it("Okta: a password is dropped", async () => {
    const password = `${PASSWORD} from okta`;
    const user = await d.addUser(undefined, { password });
    const changed = await ok(d.patchUser(user, { op: "replace", value: { password } }));
    await ok(iam.anonymous.post("/api/auth/sign-in/email", { email: user.userName, password }), 401);
    const kept = [JSON.stringify([user, changed]), await exportText(iam.instance.store), ...iam.logs].join();
    assert.ok(!kept.includes(password) && !kept.includes(d.scim.token));
  });

  it("Okta: a rename that holds the id, and replacing all members", async () => {
    const people = await atOnce(() => d.addUser(), 3);
    const group = await d.addGroup("Before", people.slice(0, 2));
    await ok(d.patchGroup(group, { op: "replace", value: { id: "another", displayName: "After" } }), 204);
    assert.deepEqual(idsOf(await d.find(GROUPS, 'displayName eq "After"')), [group.id]);
    await ok(d.patchGroup(group, { op: "replace", path: "members", value: valuesOf(people.slice(1)) }), 204);
    assert.deepEqual(await membersOf(group), [people[1].id, people[2].id].sort());
    const replaced = await ok(
      d.scim.put(`${GROUPS}/${group.id}`, { displayName: "After", members: valuesOf([people[0]]) }),
    );
    assert.deepEqual(replaced.members, valuesOf([people[0]]));
  });

  it("Okta: a userName in capitals, and the same user twice", async () => {
    const email = d.address();
    const answers = await atOnce((i) => d.scim.post(USERS, { userName: i % 2 ? email : email.toUpperCase() }), 6);
    assert.deepEqual(statusCounts(answers), { 201: 1, 409: 5 });
    assert.equal((await d.find(USERS, `userName eq "${email.toUpperCase()}"`)).totalResults, 1);
    const again = await ok(d.scim.post(USERS, userBody(email, { userName: "another name" })), 409);
    assert.deepEqual([again.status, again.scimType], ["409", "uniqueness"]);
  });

  it("answers in SCIM's media type and error shape, and changes nothing when it refuses", async () => {
    const created = await d.scim.post(USERS, userBody(d.address()));
    const user = created.body;
    assert.equal(created.headers.get("location"), `${iam.url}${USERS}/${user.id}`);
    const title = { op: "add", path: "title", value: "x" };
    const refusals = [
      [d.scim.get(`${USERS}?filter=userName co "a"`), 400, "invalidFilter"],
      [d.scim.get(`${USERS}?filter=userName eq "a" or userName eq "b"`), 400, "invalidFilter"],
      [d.scim.get(`${USERS}?filter=title eq "a"`), 400, "invalidFilter"],
      [d.patchUser(user, title, { op: "move", path: "title" }), 400, "invalidSyntax"],
      [d.patchUser(user, title, { op: "remove" }), 400, "noTarget"],
      [d.patchUser(user, title, { op: "add", path: "emails[", value: 1 }), 400, "invalidPath"],
      [d.patchUser(user, title, { op: "remove", path: "userName" }), 400, "invalidValue"],
      [d.scim.post(USERS, userBody("no address")), 400, "invalidValue"],
      [d.scim.post(GROUPS, " ".repeat(1_100_000)), 413],
      [d.scim.get(`${USERS}/nobody`), 404],
      [d.scim.post("/scim/v2/Bulk", {}), 404],
      [d.org.owner.get(USERS), 401],
    ];
    for (const [pending, status, scimType] of refusals) {
      const { body, headers } = await pending;
      assert.deepEqual([body.status, body.scimType], [String(status), scimType], body.detail);
      assert.deepEqual(body.schemas, ["urn:ietf:params:scim:api:messages:2.0:Error"]);
      for (const each of [headers, created.headers]) assert.equal(each.get("content-type"), "application/scim+json");
    }
    assert.deepEqual(await ok(d.scim.get(`${USERS}/${user.id}`)), user);
  });
});
