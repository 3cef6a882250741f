/** An organization with as many members and pending invitations as it may have. The tests run in order, on that one. */
import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import * as schema from "../support/resources.js";
import { invitationRows, many, memberRows, newAddress, seed } from "../support/seed.js";
import { verifyStore } from "../../lib/backup/verify.ts";
import { MINUTE } from "../../lib/support/time.ts";

const MEMBERS = 100_000;
const INVITATIONS = 10_000;

/** The last of each are added through the routes. */
const LEFT_FREE = 5;

const AUTH = "/api/auth/organization";

describe("an organization at its limits", () => {
  const iam = useIam();
  let organizationId, owner, own;

  const addMember = (user) => iam.operator.put(`${own}/members/${user.id}`, { roles: ["member"] });
  const INVITE = [
    (email) => owner.post(`${own}/invitations`, { email }),
    (email) => owner.post(`${AUTH}/invite-member`, { organizationId, email, role: "member" }),
  ];
  const seededMember = (number) => iam.signInByMagicLink(`member-${number}@example.com`);
  const memberCount = async () => (await ok(owner.get(`${AUTH}/list-members?limit=1`))).total;

  async function assertLimit(pending, number) {
    const { message } = await refused(pending, 409, "LIMIT_EXCEEDED");
    assert.ok(message.includes(number.toLocaleString("en")), message);
  }

  before(async () => {
    ({ id: organizationId, owner } = await iam.createOrganization());
    own = `/api/nno/organizations/${organizationId}`;
    await fill(iam.instance.store, organizationId, owner.id);
  });

  it("takes members up to 100,000, also at once, and refuses the next by name", async () => {
    const users = await atOnce(() => iam.signInByMagicLink());
    const answers = await atOnce((i) => addMember(users[i]));
    assert.deepEqual(statusCounts(answers), { 200: LEFT_FREE, 409: 20 - LEFT_FREE });
    await assertLimit(addMember(await iam.signInByMagicLink()), MEMBERS);
    assert.equal(await memberCount(), MEMBERS);
  });

  it("takes invitations up to 10,000 by both routes, and refuses the next by name", async () => {
    const answers = await atOnce((i) => INVITE[i % 2](newAddress()));
    assert.equal(answers.filter(({ status }) => status < 300).length, LEFT_FREE);
    assert.equal(statusCounts(answers)[409], 20 - LEFT_FREE);
    for (const invite of INVITE) await assertLimit(invite(newAddress()), INVITATIONS);
  });

  it("pages each member exactly once", async () => {
    const members = await owner.all(`${own}/members?limit=100`);
    assert.deepEqual([members.length, new Set(members.map(({ userId }) => userId)).size], [MEMBERS, MEMBERS]);
  });

  it("pages each invitation exactly once", async () => {
    const pending = await owner.all(`${own}/invitations?limit=100`);
    assert.deepEqual([pending.length, new Set(pending.map(({ id }) => id)).size], [INVITATIONS, INVITATIONS]);
  });

  it("gives Better Auth's first page of members", async () => {
    const { members, total } = await ok(owner.get(`${AUTH}/list-members`));
    assert.deepEqual([members.length, total], [10_000, MEMBERS]);
  });

  it("gives Better Auth's last page of members", async () => {
    const { members } = await ok(owner.get(`${AUTH}/list-members?limit=100&offset=${MEMBERS - 50}`));
    assert.equal(members.filter(({ user }) => user.email).length, 50);
  });

  it("filters and sorts Better Auth's list of members", async () => {
    const owners = await ok(owner.get(`${AUTH}/list-members?filterField=role&filterValue=owner`));
    assert.deepEqual([owners.members.map(({ userId }) => userId), owners.total], [[owner.id], 1]);
    const { members } = await ok(owner.get(`${AUTH}/list-members?limit=1&sortBy=createdAt&sortDirection=asc`));
    assert.equal(members[0].userId, owner.id);
  });

  it("gives Better Auth's list of invitations", async () => {
    assert.equal((await ok(owner.get(`${AUTH}/list-invitations`))).length, INVITATIONS);
  });

  it("gives Better Auth's full organization", async () => {
    const { members, invitations } = await ok(owner.get(`${AUTH}/get-full-organization`));
    assert.deepEqual([members.length, invitations.length], [10_000, INVITATIONS]);
    const whole = await ok(owner.get(`${AUTH}/get-full-organization?membersLimit=${MEMBERS}`));
    assert.equal(whole.members.length, MEMBERS);
  });

  it("signs a member in, and changes and decides their rights by both routes", async () => {
    const member = await seededMember(77_777);
    assert.equal((await ok(member.get("/api/nno/session"))).tenant.id, organizationId);
    await ok(member.post(`${AUTH}/set-active`, { organizationId }));
    const { id: memberId } = await ok(member.get(`${AUTH}/get-active-member`));
    await ok(owner.post(`${AUTH}/update-member-role`, { memberId, role: "owner" }));
    await ok(owner.put(`${own}/members/${member.id}`, { roles: ["admin"] }));
    const grant = { orgId: organizationId, userId: member.id, permission: "zones:read", granted: true };
    await ok(owner.post("/api/nno/grants", grant));
    assert.equal((await owner.all(`/api/nno/grants?orgId=${organizationId}`)).length, 1);
    const { role, permissions } = await ok(member.get("/api/nno/session"));
    assert.deepEqual([role, permissions], ["admin", ["zones:read"]]);
  });

  it("keeps an invitation while it is full, and honours it once a member has left", async () => {
    const invitee = await iam.signInByMagicLink("invitee-9000@example.com");
    const [{ id: invitationId }] = await ok(invitee.get(`${AUTH}/list-user-invitations`));
    await assertLimit(invitee.post(`${AUTH}/accept-invitation`, { invitationId }), MEMBERS);
    await ok((await seededMember(1)).post(`${AUTH}/leave`, { organizationId }));
    await ok(invitee.post(`${AUTH}/accept-invitation`, { invitationId }));
    assert.equal(await memberCount(), MEMBERS);
  });

  it("frees the place of an invitation that is accepted, revoked or canceled", async () => {
    const first = await ok(INVITE[0](newAddress()));
    await ok(owner.post(`${AUTH}/cancel-invitation`, { invitationId: first.id }));
    const second = await ok(INVITE[1](newAddress()));
    await ok(owner.delete(`${own}/invitations/${second.id}`));
    await ok(INVITE[0](newAddress()));
    await assertLimit(INVITE[0](newAddress()), INVITATIONS);
  });

  it("removes members by both routes and by deleting the user, and keeps its only owner", async () => {
    await ok(owner.post(`${AUTH}/remove-member`, { memberIdOrEmail: "member-2@example.com" }));
    await ok(owner.delete(`${own}/members/${(await seededMember(3)).id}`));
    await ok(iam.operator.delete(`/api/nno/users/${(await seededMember(4)).id}`));
    await ok(owner.post(`${AUTH}/leave`, { organizationId }), 400);
    await refused(owner.delete(`${own}/members/${owner.id}`), 409, "LAST_OWNER");
    await iam.sweep();
    assert.equal(await memberCount(), MEMBERS - 3);
  });

  it("is deleted for its members by the time that the deletion is answered", async () => {
    const member = await seededMember(99_000);
    await ok(owner.post(`${AUTH}/delete`, { organizationId }));
    assert.equal((await ok(member.get("/api/nno/session"))).tenant, null);
    assert.deepEqual(await ok(member.get(`${AUTH}/list`)), []);
  });

  it("leaves nothing behind, and a sound store", async () => {
    const { store, background } = iam.instance;
    await background.settle(30 * MINUTE);
    await iam.sweep();
    for (const table of [schema.members, schema.invitations, schema.organizationTallies, schema.jobs]) {
      assert.deepEqual(await store.take(table.primary, 1), []);
    }
    assert.deepEqual((await verifyStore(store)).problems, []);
  });
});

function fill(store, orgId, inviterId) {
  const now = clock.now() + 1;
  return seed(store, [
    ...many(MEMBERS - LEFT_FREE - 1, (i) => memberRows(orgId, { email: `member-${i + 1}@example.com`, now })),
    ...many(
      INVITATIONS - LEFT_FREE,
      (i) => invitationRows(orgId, inviterId, { email: `invitee-${i}@example.com`, now }),
    ),
  ]);
}
