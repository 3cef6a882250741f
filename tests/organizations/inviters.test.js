import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";

const AUTH = "/api/auth/organization";
const pathOf = ({ id }) => `/api/nno/organizations/${id}/invitations`;
const memberPath = (org, user) => `/api/nno/organizations/${org.id}/members/${user.id}`;
const accept = (user, { id }) => user.post(`${AUTH}/accept-invitation`, { invitationId: id });
const read = (user, { id }) => user.get(`${AUTH}/get-invitation?id=${id}`);

describe("an invitation and its inviter", () => {
  const iam = useIam();

  async function invitedBySecondOwner(role) {
    const [org, guest] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const inviter = await iam.addMember(org, ["owner"]);
    return { org, guest, inviter, invitation: await ok(inviter.post(pathOf(org), { email: guest.email, role })) };
  }

  const LOSSES = {
    "is removed": (org, inviter) => org.owner.delete(memberPath(org, inviter)),
    "leaves": (org, inviter) => inviter.post(`${AUTH}/leave`, { organizationId: org.id }),
    "becomes a plain member": (org, inviter) => org.owner.put(memberPath(org, inviter), { roles: ["member"] }),
    "is disabled": (_org, inviter) => iam.operator.patch(`/api/nno/users/${inviter.id}`, { disabled: true }),
    "is deleted": (_org, inviter) => iam.operator.delete(`/api/nno/users/${inviter.id}`),
  };
  for (const [loss, cause] of Object.entries(LOSSES)) {
    it(`lets nobody in, and is shown nowhere, once the inviter ${loss}`, async () => {
      const { org, guest, inviter, invitation } = await invitedBySecondOwner("admin");
      const page = async () => (await guest.browser.get(`/accept-invitation?id=${invitation.id}`)).text;
      assert.match(await page(), /Join Acme/);
      await ok(cause(org, inviter));
      await refused(accept(guest, invitation), 400, "INVITATION_NOT_FOUND");
      await refused(read(guest, invitation), 400, "INVITATION_NOT_FOUND");
      assert.deepEqual(await ok(guest.get(`${AUTH}/list-user-invitations`)), []);
      assert.deepEqual(await org.owner.all(pathOf(org)), []);
      assert.doesNotMatch(await page(), /Join Acme/);
    });
  }

  it("makes an owner only while the inviter is one", async () => {
    for (const [role, status] of [["owner", 400], ["admin", 200]]) {
      const { org, guest, inviter, invitation } = await invitedBySecondOwner(role);
      await ok(org.owner.put(memberPath(org, inviter), { roles: ["admin"] }));
      await ok(accept(guest, invitation), status);
    }
  });

  it("gives way to a new one by either family of routes once it has lapsed", async () => {
    for (const pathFor of [pathOf, () => `${AUTH}/invite-member`]) {
      const { org, guest, inviter } = await invitedBySecondOwner("owner");
      await ok(org.owner.delete(memberPath(org, inviter)));
      await ok(accept(guest, await ok(org.owner.post(pathFor(org), { email: guest.email, role: "member" }))));
      assert.equal((await ok(guest.get("/api/nno/session"))).role, "member");
    }
  });

  it("lets nobody in when the removal lands while it is being accepted", async () => {
    const { org, guest, inviter, invitation } = await invitedBySecondOwner("owner");
    const { port } = iam.instance.store;
    let removal;
    const getMany = async (keys) => {
      // Accepting counts the members once it has found the invitation good.
      if (keys.some(([table]) => table === "tally")) await (removal ??= ok(org.owner.delete(memberPath(org, inviter))));
      return await port.getMany(keys);
    };
    await using slow = await startIam({ peerOf: iam, kv: { ...port, getMany } });
    await refused(accept(guest.at(slow), invitation), 400, "INVITATION_NOT_FOUND");
    await refused(guest.get(`/api/nno/session?orgId=${org.id}`), 403);
  });

  it("from a platform-admin who is no member stands for as long as they are one", async () => {
    const [org, inviter] = [await iam.createOrganization(), await iam.platformAdmin()];
    const guests = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const sent = await Promise.all(guests.map(({ email }) => ok(inviter.post(pathOf(org), { email, role: "owner" }))));
    const { organizationName, inviterEmail, role } = await ok(read(guests[0], sent[0]));
    assert.deepEqual([organizationName, inviterEmail, role], ["Acme", inviter.email, "owner"]);
    await ok(accept(guests[0], sent[0]));

    await ok(iam.operator.patch(`/api/nno/users/${inviter.id}`, { role: "user" }));
    await refused(accept(guests[1], sent[1]), 400);
  });

  it("from the operator key stands whoever it names as the inviter", async () => {
    const org = await iam.createOrganization();
    const [named, guest] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const invitation = await ok(iam.operator.post(pathOf(org), { email: guest.email, inviterId: named.id }));
    await ok(org.owner.post(`${AUTH}/invite-member`, { email: guest.email, role: "member", resend: true }));
    await ok(iam.operator.delete(`/api/nno/users/${named.id}`));
    assert.equal((await ok(read(guest, invitation))).inviterEmail, "");
    await ok(accept(guest, invitation));
  });
});
