import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { atOnce, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const AUTH = "/api/auth/organization";
const pathOf = ({ id }) => `/api/nno/organizations/${id}/invitations`;
const address = () => `${unique("guest")}@example.com`;
const accept = (user, { id }) => user.post(`${AUTH}/accept-invitation`, { invitationId: id });

/** Better Auth answers 400 where our routes answer 409 or 404. */
const FAMILIES = {
  "our routes": {
    invite: (user, org, body) => user.post(pathOf(org), body),
    revoke: (user, org, { id }) => user.delete(`${pathOf(org)}/${id}`),
    conflict: 409,
  },
  "Better Auth's routes": {
    invite: (user, org, body) =>
      user.post(`${AUTH}/invite-member`, { role: "member", organizationId: org.id, ...body }),
    revoke: (user, _org, { id }) => user.post(`${AUTH}/cancel-invitation`, { invitationId: id }),
    conflict: 400,
  },
};

for (const [family, { invite, revoke, conflict }] of Object.entries(FAMILIES)) {
  describe(`invitations by ${family}`, () => {
    const iam = useIam();
    const pendingIds = async (org) => (await iam.operator.all(pathOf(org))).map(({ id }) => id);

    async function invited(role = "member") {
      const [org, guest] = [await iam.createOrganization(), await iam.signInByMagicLink()];
      return { org, guest, invitation: await ok(invite(org.owner, org, { email: guest.email, role })) };
    }

    it("are mailed, shown by both lists, and give their role when accepted", async () => {
      const { org, guest, invitation } = await invited("admin");
      const [page, token] = iam.mail.linkTo(guest.email).href.split("&token=");
      assert.equal(page, `${iam.url}/accept-invitation?id=${invitation.id}`);
      assert.match(token, /^\w{43}$/);
      assert.deepEqual(await pendingIds(org), [invitation.id]);
      assert.equal((await ok(org.owner.get(`${AUTH}/list-invitations`)))[0].id, invitation.id);
      assert.equal((await ok(guest.get(`${AUTH}/list-user-invitations`)))[0].id, invitation.id);
      assert.equal((await ok(guest.get(`${AUTH}/get-invitation?id=${invitation.id}`))).organizationSlug, org.slug);

      await ok(accept(guest, invitation));
      const { role, tenant } = await ok(guest.get("/api/nno/session"));
      assert.deepEqual([role, tenant.id], ["admin", org.id]);
      assert.deepEqual(await pendingIds(org), []);
    });

    it("make one membership when Ann@Example.com accepts at once as ann@example.com", async () => {
      const org = await iam.createOrganization();
      const invitation = await ok(invite(org.owner, org, { email: " Ann@Example.com " }));
      const ann = await iam.signInByMagicLink("ann@example.com");
      const answers = await atOnce(() => accept(ann, invitation));
      assert.equal(answers.filter(({ status }) => status === 200).length, 1);
      assert.equal(answers.filter(({ status }) => status === 400 || status === 409).length, 19);
      assert.equal((await ok(ann.get(`${AUTH}/list-members`))).total, 2);
    });

    it("are refused for a member, and for someone whom either family has invited", async () => {
      const { org, guest } = await invited();
      for (const other of Object.values(FAMILIES)) {
        await refused(other.invite(org.owner, org, { email: guest.email.toUpperCase() }), other.conflict);
      }
      await refused(invite(org.owner, org, { email: org.owner.email }), conflict);
    });

    it("are accepted only by the verified owner of the address", async () => {
      const [org, unverified] = [await iam.createOrganization(), await iam.signUp()];
      const invitation = await ok(invite(org.owner, org, { email: unverified.email }));
      for (const user of [unverified, await iam.signInByMagicLink()]) {
        await refused(accept(user, invitation), 403);
        await refused(user.post(`${AUTH}/reject-invitation`, { invitationId: invitation.id }), 403);
        await refused(user.get(`${AUTH}/get-invitation?id=${invitation.id}`), 403);
      }
      await ok(accept(await iam.signInByMagicLink(unverified.email), invitation));
    });

    it("end when they are revoked or rejected, and can then be made again", async () => {
      const { org, guest, invitation } = await invited();
      await ok(revoke(org.owner, org, invitation), 200);
      await refused(accept(guest, invitation), 400);

      const second = await ok(invite(org.owner, org, { email: guest.email }));
      await ok(guest.post(`${AUTH}/reject-invitation`, { invitationId: second.id }));
      await refused(accept(guest, second), 400);
      assert.deepEqual(await pendingIds(org), []);
      await ok(accept(guest, await ok(invite(org.owner, org, { email: guest.email }))));
    });

    it("cannot be revoked once accepted, or used again after a removal", async () => {
      const { org, guest, invitation } = await invited();
      await ok(accept(guest, invitation));
      assert.ok([404, 409].includes((await revoke(org.owner, org, invitation)).status));
      await ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${guest.id}`));
      await refused(accept(guest, invitation), 400);
    });

    it("are either accepted or revoked when both are tried at once", async () => {
      for (let round = 0; round < 5; round++) {
        const { org, guest, invitation } = await invited();
        const [accepted, revoked] = await Promise.all([accept(guest, invitation), revoke(org.owner, org, invitation)]);
        assert.notEqual(accepted.status === 200, revoked.status === 200);
        assert.equal((await guest.get(`/api/nno/session?orgId=${org.id}`)).status, accepted.status === 200 ? 200 : 403);
      }
    });

    it("let an admin invite anyone but an owner, however that is spelt", async () => {
      const org = await iam.createOrganization();
      const admin = await iam.addMember(org, ["admin"]);
      for (const role of ["owner", " Owner", "member,owner", ["owner"], "platform-admin", "unknown"]) {
        const { status } = await invite(admin, org, { email: address(), role });
        assert.ok(status === 400 || status === 403, `${role} gave ${status}`);
      }
      assert.deepEqual(await pendingIds(org), []);
      assert.equal((await ok(invite(admin, org, { email: address(), role: " Admin" }))).role, "admin");
      assert.equal((await ok(invite(org.owner, org, { email: address(), role: "owner" }))).role, "owner");
    });

    it("cannot be revoked from another organization", async () => {
      const [{ org, invitation }, other] = [await invited(), await iam.createOrganization()];
      assert.ok([403, 404].includes((await revoke(other.owner, other, invitation)).status));
      assert.deepEqual(await pendingIds(org), [invitation.id]);
    });

    it("refuse an address that is malformed or too long", async () => {
      const org = await iam.createOrganization();
      for (const email of ["", "no-at", "a@example.com\nBcc: b@example.com", `${"a".repeat(5000)}@example.com`]) {
        assert.match((await refused(invite(org.owner, org, { email }), 400)).message, /email/);
      }
    });

    it("end with their organization", async () => {
      const { org, guest, invitation } = await invited();
      await ok(org.owner.post(`${AUTH}/delete`, { organizationId: org.id }));
      await refused(accept(guest, invitation), 400);
      assert.deepEqual(await ok(guest.get(`${AUTH}/list-user-invitations`)), []);
    });

    it("last seven days and not a second more, and can then be made again", async () => {
      const { org, guest: { email }, invitation } = await invited();
      const [{ expiresAt }] = await iam.operator.all(pathOf(org));
      assert.ok(Math.abs(expiresAt * 1000 - clock.now() - 7 * DAY) < 60_000);
      clock.advance(expiresAt * 1000 - clock.now() - 60_000);
      const [owner, guest] = [await iam.signInByMagicLink(org.owner.email), await iam.signInByMagicLink(email)];
      assert.deepEqual(await pendingIds(org), [invitation.id]);

      clock.advance(expiresAt * 1000 - clock.now() + 1000);
      await refused(accept(guest, invitation), 400);
      await refused(guest.get(`${AUTH}/get-invitation?id=${invitation.id}`), 400);
      assert.deepEqual(await pendingIds(org), []);
      assert.deepEqual(await ok(guest.get(`${AUTH}/list-user-invitations`)), []);
      await ok(accept(guest, await ok(invite(owner, org, { email }))));
    });
  });
}

describe("invitations", () => {
  const iam = useIam();

  it("default to the member role, and give times in Unix seconds", async () => {
    const [org, email] = [await iam.createOrganization(), address()];
    const { id, createdAt, expiresAt, ...rest } = await ok(org.owner.post(pathOf(org), { email }), 201);
    assert.deepEqual(rest, {
      organizationId: org.id,
      email,
      role: "member",
      status: "pending",
      inviterId: org.owner.id,
    });
    assert.ok(Math.abs(createdAt - clock.now() / 1000) < 60);
    assert.equal(expiresAt - createdAt, 7 * 86_400);
    assert.deepEqual(await ok(org.owner.delete(`${pathOf(org)}/${id}`)), { id });
    await refused(org.owner.delete(`${pathOf(org)}/${id}`), 404, "NOT_FOUND");
  });

  it("take inviterId from the operator key alone, and default to an owner", async () => {
    const org = await iam.createOrganization();
    const admin = await iam.addMember(org, ["admin"]);
    const invite = (caller, inviterId) => caller.post(pathOf(org), { email: address(), inviterId });
    assert.equal((await ok(invite(admin, org.owner.id))).inviterId, admin.id);
    assert.equal((await ok(invite(iam.operator, admin.id))).inviterId, admin.id);
    assert.equal((await ok(invite(iam.operator))).inviterId, org.owner.id);
    await refused(invite(iam.operator, "nobody"), 404, "NOT_FOUND");
    await refused(iam.operator.post(pathOf({ id: "none" }), { email: address() }), 404, "NOT_FOUND");
  });

  it("make one record and one mail when both families invite at once", async () => {
    const [org, email] = [await iam.createOrganization(), address()];
    const answers = await atOnce((i) => Object.values(FAMILIES)[i % 2].invite(org.owner, org, { email }));
    assert.equal(answers.filter(({ status }) => status < 300).length, 1);
    assert.equal(answers.filter(({ status }) => status === 400 || status === 409).length, 19);
    await iam.sweep();
    assert.equal(iam.mail.mailsTo(email).length, 1);
    assert.equal((await org.owner.all(pathOf(org))).length, 1);
  });

  it("are paged each exactly once, past Better Auth's limit of a hundred", async () => {
    const org = await iam.createOrganization();
    const ids = [];
    for (let i = 0; i < 105; i++) {
      ids.push((await ok(Object.values(FAMILIES)[i % 2].invite(org.owner, org, { email: address() }))).id);
    }
    assert.equal((await ok(org.owner.get(pathOf(org)))).data.length, 50);
    assert.deepEqual((await org.owner.all(`${pathOf(org)}?limit=35`)).map(({ id }) => id).sort(), ids.sort());
    assert.equal((await ok(org.owner.get(`${AUTH}/list-invitations`))).length, 105);
    for (const query of ["limit=0", "limit=101", `cursor=${"x".repeat(5000)}`]) {
      await refused(org.owner.get(`${pathOf(org)}?${query}`), 400, "VALIDATION_ERROR");
    }
  });

  it("are mailed again and extended on a resend", async () => {
    const [org, email] = [await iam.createOrganization(), address()];
    const { id, expiresAt } = await ok(org.owner.post(pathOf(org), { email }));
    clock.advance(DAY);
    assert.equal((await ok(org.owner.post(`${AUTH}/invite-member`, { email, role: "member", resend: true }))).id, id);
    assert.equal(iam.mail.mailsTo(email).length, 2);
    assert.ok((await org.owner.all(pathOf(org)))[0].expiresAt >= expiresAt + 86_400);
  });

  it("end when an operator adds the person, so that they cannot undo a later removal", async () => {
    const [org, guest] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const invitation = await ok(org.owner.post(pathOf(org), { email: guest.email, role: "owner" }));
    await iam.addMember(org, ["member"], guest);
    await ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${guest.id}`));
    await refused(accept(guest, invitation), 400);
  });
});
