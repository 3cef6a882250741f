import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { exclusionsOf } from "../../lib/organizations/exclusions.ts";
import { organizationPath, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { directoryOf, GROUPS, userBody, USERS, valuesOf } from "../support/scim.js";

const outside = () => `${unique("guest")}@example.com`;

describe("what a directory does to people", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } });
  // Each test signs in from an address of its own, so that only the directory's limits count.
  let clients = 0;
  const setUp = () => {
    iam.anonymous = iam.anonymous.with({ "x-forwarded-for": `203.0.113.${++clients}` });
    return directoryOf(iam);
  };

  const accountOf = async (email) => (await ok(iam.operator.get(`/api/nno/users?email=${email}`))).data[0];
  const move = (d, user, email, more) => d.scim.put(`${USERS}/${user.id}`, userBody(email, more));
  const invitationsOf = (d) => iam.operator.all(d.at("/invitations"));
  const accept = async (d, user) => {
    const { id } = (await invitationsOf(d)).find(({ email }) => email === user.email);
    await ok(user.post("/api/auth/organization/accept-invitation", { invitationId: id }));
    await iam.sweep();
  };

  it("makes a member at once, even where sign-up is closed", async () => {
    const d = await setUp();
    await using closed = await startIam({ peerOf: iam, env: { SIGN_UP: "invited" } });
    const email = d.address();
    await ok(d.scim.at(closed).post(USERS, userBody(email, { name: { givenName: "Ann", familyName: "Ray" } })), 201);
    assert.deepEqual([(await accountOf(email)).name, await d.rolesOf(email)], ["Ann Ray", ["member"]]);
    const [{ actor }] = await d.events("member.added");
    assert.deepEqual(actor, { type: "directory", id: d.scim.id });
  });

  it("ends the membership and not the account, and bars the way back", async () => {
    const d = await setUp();
    for (const end of [(user) => d.setActive(user, false), ({ id }) => d.scim.delete(`${USERS}/${id}`)]) {
      const user = await d.addUser();
      await d.addGroup(unique("group"), [user]);
      const session = await iam.signInByMagicLink(user.userName);
      const own = await iam.createOrganization(session);
      await ok(end(user));
      await refused(session.get(`/api/nno/session?orgId=${d.org.id}`), 403);
      await ok(session.get(`/api/nno/session?orgId=${own.id}`));
      assert.equal((await exclusionsOf(iam.instance.store, d.org.id, session))[0].reason, "deactivated");
    }
    const { Resources } = await ok(d.scim.get(GROUPS));
    assert.deepEqual(Resources.map(({ members }) => members.length).sort(), [0, 1]);
  });

  it("gives a squatter nothing: an unverified account first loses its password and sessions", async () => {
    const d = await setUp();
    const squatter = await iam.signUp({ email: d.address() });
    await d.addUser(squatter.email);
    await refused(squatter.get("/api/nno/session"), 401);
    await ok(iam.anonymous.post("/api/auth/sign-in/email", { email: squatter.email, password: PASSWORD }), 401);
    assert.deepEqual(await d.rolesOf(squatter.email), ["member"]);
  });

  it("changes an address inside its domains, but not to one that is taken or outside", async () => {
    const d = await setUp();
    const user = await d.addUser();
    const [{ id }, next] = [await accountOf(user.userName), d.address()];
    await ok(move(d, user, next));
    assert.equal((await accountOf(next)).id, id);
    await ok(move(d, user, (await iam.signInByMagicLink(d.address())).email), 409);
    await ok(move(d, user, outside()));
    assert.equal((await accountOf(next)).id, id);
    assert.match((await d.events("scim.refused"))[0].details.reason, /keeps its address/);
    await ok(d.setActive(user, false));
    assert.equal(await d.rolesOf(next), null);
  });

  it("deactivates whatever address comes with it, and nobody else", async () => {
    const d = await setUp();
    const [leaver, other] = [await d.addUser(), await d.addUser()];
    await ok(move(d, leaver, other.userName, { userName: "gone", active: false }));
    assert.deepEqual([await d.rolesOf(leaver.userName), await d.rolesOf(other.userName)], [null, ["member"]]);
  });

  it("does not undo an owner's removal by an update", async () => {
    const d = await setUp();
    const user = await d.addUser();
    await ok(d.org.owner.delete(d.at(`/members/${(await accountOf(user.userName)).id}`)));
    await ok(move(d, user, user.userName, { title: "Clerk" }));
    assert.equal(await d.rolesOf(user.userName), null);
  });

  it("invites someone from outside, who gets their groups' roles on accepting and can be deactivated", async () => {
    const d = await setUp();
    await d.mapGroups({ Admins: ["admin"] });
    const guest = await iam.signInByMagicLink();
    const [user, unanswered] = [await d.addUser(guest.email), await d.addUser(outside())];
    await d.addGroup("Admins", [user]);
    assert.equal(await d.rolesOf(guest.email), null);
    await accept(d, guest);
    assert.deepEqual(await d.rolesOf(guest.email), ["member", "admin"]);

    // A new address of their own is no escape.
    const email = outside();
    await ok(iam.operator.patch(`/api/nno/users/${guest.id}`, { email }));
    for (const each of [user, unanswered]) await ok(d.setActive(each, false));
    assert.deepEqual([await d.rolesOf(email), await invitationsOf(d)], [null, []]);
    await ok(d.setActive(user, true));
    assert.equal(await d.rolesOf(email), null);
  });

  it("cannot flood an outsider with invitations", async () => {
    const d = await setUp();
    const user = await d.addUser(outside());
    let answer;
    for (let round = 0; round < 10; round++) {
      answer = await ok(d.setActive(user, false)).then(() => d.setActive(user, true));
    }
    assert.equal(answer.status, 429);
  });

  it("can never change, link or learn about anyone outside its verified domains", async () => {
    const [d, other] = [await setUp(), await setUp()];
    await ok(d.org.owner.post(d.at("/domains"), { domain: other.domain }));
    await d.mapGroups({ Admins: ["admin"] });
    const theirs = await other.addUser();
    const theirGroup = await other.addGroup("Admins", [theirs]);
    const operator = await iam.signInByMagicLink(d.address());
    await ok(iam.operator.patch(`/api/nno/users/${operator.id}`, { role: "platform-admin" }));
    const accounts = [
      theirs.userName,
      operator.email,
      (await iam.signUp()).email,
      (await iam.signInByMagicLink(`a@sub.${d.domain}`)).email,
      (await iam.signInByMagicLink(`a@x${d.domain}`)).email,
    ];
    const state = () =>
      Promise.all([...accounts.map(accountOf), other.members(), ok(other.scim.get(USERS)), ok(other.scim.get(GROUPS))]);
    const before = await state();

    /** All that the token is told while it tries everything on one address. */
    async function attempts(email) {
      const told = [await d.find(USERS, `userName eq "${email}"`), await d.find(USERS, `emails eq "${email}"`)];
      const user = await d.addUser(email);
      const group = await d.addGroup("Admins", [user]);
      told.push(user, await ok(move(d, user, email, { displayName: "Changed", password: "chosen by them" })));
      assert.equal(await d.rolesOf(email), null);
      told.push(await ok(d.setActive(user, false)), await ok(d.setActive(user, true)));
      await ok(move(d, user, d.address()));
      for (const path of [`${USERS}/${user.id}`, `${GROUPS}/${group.id}`]) await ok(d.scim.delete(path));
      return JSON.stringify(told, (key, value) => key === "meta" || key === "id" ? undefined : value).replaceAll(
        email,
        "",
      );
    }
    const aboutNobody = await attempts(outside());
    for (const email of accounts) assert.equal(await attempts(email), aboutNobody, email);

    // Nor does moving one of its own people onto an outsider's address tell whether that is taken.
    await ok(move(d, await d.addUser(), accounts[2]), 200);
    for (const path of [`${USERS}/${theirs.id}`, `${USERS}/${before[0].id}`, `${GROUPS}/${theirGroup.id}`]) {
      for (const method of ["GET", "DELETE"]) await ok(d.scim.request(method, path), 404);
    }
    assert.deepEqual(
      (await ok(d.scim.post(GROUPS, { displayName: "Theirs", members: valuesOf([theirs]) }))).members,
      [],
    );
    assert.deepEqual(await state(), before);
  });

  it("leaves the account of a member from outside as it is, and so once a domain is removed", async () => {
    const d = await setUp();
    const [guest, former] = [await iam.addMember(d.org), await d.addUser()];
    const before = [await accountOf(guest.email), await accountOf(former.userName)];
    await ok(move(d, await d.addUser(guest.email), d.address(), { displayName: "Changed" }));
    await ok(d.org.owner.delete(d.at(`/domains/${d.domain}`)));
    await ok(move(d, former, d.address(), { displayName: "Changed" }));
    assert.deepEqual([await accountOf(guest.email), await accountOf(former.userName)], before);
  });

  it("keeps the last owner, and shows an owner what it did and what was refused", async () => {
    const d = await setUp();
    const owner = await d.addUser(d.org.owner.email, { userName: "<b>boss</b>" });
    assert.match((await ok(d.setActive(owner, false), 409)).detail, /without an owner/);
    assert.equal((await ok(d.scim.get(`${USERS}/${owner.id}`))).active, true);
    const tab = new Tab(iam, d.org.owner);
    assert.match(
      (await tab.open(organizationPath(d.org, "/directory"))).html,
      /The directory added the user .{0,20}&lt;b&gt;boss/,
    );
    assert.match((await tab.open(organizationPath(d.org, "/directory/refused"))).html, /boss.*without an owner/s);

    await iam.addMember(d.org, ["owner"]);
    await ok(d.scim.delete(`${USERS}/${owner.id}`), 204);
    assert.equal(await d.rolesOf(d.org.owner.email), null);
  });

  it("changes nothing in a suspended organization, and nothing once its token or organization is deleted", async () => {
    const [d, doomed] = [await setUp(), await setUp()];
    const setStatus = (status) =>
      ok(iam.operator.post("/internal/platform-status", { platformId: d.org.platformId, status }));
    await setStatus("suspended");
    await ok(d.scim.post(GROUPS, { displayName: "Staff" }), 403);
    await setStatus("active");
    await ok(d.org.owner.delete(d.at(`/scim-tokens/${d.scim.id}`)), 204);
    await doomed.addGroup("Staff", [await doomed.addUser()]);
    await ok(doomed.org.owner.post("/api/auth/organization/delete", { organizationId: doomed.org.id }));
    for (const { scim } of [d, doomed]) await ok(scim.get(USERS), 401);
    await iam.sweep();
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
