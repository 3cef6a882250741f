// A right is taken away between a change's reads and its commit. Spare checks are off, so only a guard can notice.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { KeyBuffer } from "../../kv/key_buffer.ts";
import { sealPending } from "../../lib/audit/sealer.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { ok } from "../support/client.js";
import { unique } from "../support/driver.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { draftConnection, organizationWithDomain } from "../support/sso.js";
import { deliverAll, LOOPBACK_ALLOWED, quietEndpoint, WEBHOOKS } from "../support/webhooks.js";

const ORG = (org) => `/api/nno/organizations/${org.id}`;
const AUTH = "/api/auth/organization";
const guest = () => `${unique("guest")}@example.com`;
const invited = (s, email = guest()) => ok(s.org.owner.post(`${ORG(s.org)}/invitations`, { email }));

/** Each prepares a request that takes an owner or an admin. */
const CHANGES = {
  "a grant": (s) => (by) =>
    by.post("/api/nno/grants", { orgId: s.org.id, userId: s.other.id, permission: "*", granted: true }),
  "a grant's deletion": async (s) => {
    const denial = { orgId: s.org.id, userId: s.other.id, permission: "*", granted: false };
    const { id } = await ok(s.org.owner.post("/api/nno/grants", denial));
    return (by) => by.delete(`/api/nno/grants/${id}`);
  },
  "a role mapping": (s) => (by) => by.post("/api/nno/roles", { orgId: s.org.id, role: "member", permissions: ["*"] }),
  "a mapping's deletion": (s) => (by) => by.delete(`/api/nno/roles/${s.org.id}/admin`),
  "a member's roles": (s) => (by) => by.put(`${ORG(s.org)}/members/${s.other.id}`, { roles: ["admin"] }),
  "a policy": (s) => (by) => by.patch(`${ORG(s.org)}/policy`, { requireMfa: false }),
  "a SCIM token": (s) => (by) => by.post(`${ORG(s.org)}/scim-tokens`),
  "a domain": (s) => (by) => by.post(`${ORG(s.org)}/domains`, { domain: "acme.test" }),
  "a domain's removal": async (s) => {
    const { domain } = await organizationWithDomain(s.peer, s.org);
    return (by) => by.delete(`${ORG(s.org)}/domains/${domain}`);
  },
  "group roles": (s) => (by) => by.put(`${ORG(s.org)}/group-roles`, { groups: { IT: ["admin"] } }),
  "a connection": (s) => (by) => by.post(`${ORG(s.org)}/sso-connections`, { type: "saml", enabled: false }),
  "a connection's change": async (s) => {
    const id = await draftConnection(s.org.owner, s.org.id);
    return (by) => by.patch(`${ORG(s.org)}/sso-connections/${id}`, { defaultRoles: ["admin"] });
  },
  "a connection's deletion": async (s) => {
    const id = await draftConnection(s.org.owner, s.org.id);
    return (by) => by.delete(`${ORG(s.org)}/sso-connections/${id}`);
  },
  "a webhook endpoint": async (s) => {
    // Or the request's first commit would be a seal.
    await sealPending(s.peer.instance);
    return (by) => by.post(WEBHOOKS, quietEndpoint(s.peer, s.org.id));
  },
  "a webhook's secret": async (s) => {
    const { id } = await ok(s.org.owner.post(WEBHOOKS, quietEndpoint(s.peer, s.org.id)));
    await deliverAll(s.peer);
    return (by) => by.post(`${WEBHOOKS}/${id}/rotate-secret`);
  },
  "a removal": (s) => (by) => by.delete(`${ORG(s.org)}/members/${s.other.id}`),
  "an invitation": (s) => (by) => by.post(`${ORG(s.org)}/invitations`, { email: guest() }),
  "an invitation's resending": async (s) => {
    const { id } = await invited(s);
    return (by) => by.post(`${ORG(s.org)}/invitations/${id}/resend`);
  },
  "an invitation's revocation": async (s) => {
    const { id } = await invited(s);
    return (by) => by.delete(`${ORG(s.org)}/invitations/${id}`);
  },
};
const BETTER_AUTH_CHANGES = {
  "update": (s) => (by) => by.post(`${AUTH}/update`, { organizationId: s.org.id, data: { name: "Mine" } }),
  "delete": (s) => (by) => by.post(`${AUTH}/delete`, { organizationId: s.org.id }),
  "invite-member": (s) => (by) =>
    by.post(`${AUTH}/invite-member`, { organizationId: s.org.id, email: guest(), role: "owner" }),
  "remove-member": (s) => (by) =>
    by.post(`${AUTH}/remove-member`, { organizationId: s.org.id, memberIdOrEmail: s.other.email }),
  "update-member-role": async (s) => {
    const { id } = await ok(s.other.get(`${AUTH}/get-active-member`));
    return (by) => by.post(`${AUTH}/update-member-role`, { organizationId: s.org.id, memberId: id, role: "admin" });
  },
  "cancel-invitation": async (s) => {
    const { id } = await invited(s);
    return (by) => by.post(`${AUTH}/cancel-invitation`, { invitationId: id });
  },
};
const OPERATOR_CHANGES = {
  "a promotion": (s) => (by) => by.patch(`/api/nno/users/${s.other.id}`, { role: "platform-admin" }),
  "a user's deletion": (s) => (by) => by.delete(`/api/nno/users/${s.other.id}`),
  "a new user": () => (by) => by.post("/api/nno/users", { email: guest() }),
  "a user's address": (s) => (by) => by.patch(`/api/nno/users/${s.other.id}`, { email: guest() }),
  "a revocation": (s) => (by) => by.post(`/api/nno/users/${s.other.id}/revoke`, { sessions: true }),
  "an organization's status": (s) => (by) => by.post(`${ORG(s.org)}/status`, { status: "suspended" }),
  "a service": () => (by) => by.post("/api/nno/services", { serviceId: unique("s"), targets: [] }),
  "an app": () => (by) => by.post("/api/nno/apps", { name: "N", type: "public", redirectUris: ["https://a.example/"] }),
  "a key rotation": () => (by) => by.post("/api/nno/signing-keys/rotate"),
  "an organization": (s) => (by) =>
    by.post("/api/nno/organizations", { name: "N", slug: unique("n"), ownerId: s.other.id }),
  "a suspension": (s) => (by) =>
    by.post("/internal/platform-status", { platformId: s.org.platformId, status: "suspended" }),
};

describe("a change whose right ends just before its commit", () => {
  const { spareChecks } = KeyBuffer.prototype;
  let kv, iam, peer, beforeCommit;
  before(async () => {
    KeyBuffer.prototype.spareChecks = () => [];
    kv = await openFailingKv();
    peer = await startIam({ kv, env: LOOPBACK_ALLOWED });
    const commit = async (...given) => {
      const interruption = beforeCommit;
      beforeCommit = null;
      await interruption?.();
      return await kv.commit(...given);
    };
    iam = await startIam({ peerOf: peer, kv: { ...kv, commit } });
  });
  after(async () => {
    KeyBuffer.prototype.spareChecks = spareChecks;
    await iam.close();
    await peer.close();
    await kv.close();
  });

  const suspend = ({ platformId }) =>
    peer.operator.post("/internal/platform-status", { platformId, status: "suspended" });
  const LOSSES = {
    removed: [403, (org, by) => peer.operator.delete(`${ORG(org)}/members/${by.id}`)],
    demoted: [403, (org, by) => peer.operator.put(`${ORG(org)}/members/${by.id}`, { roles: ["member"] })],
    suspended: [403, suspend],
    disabled: [401, (_org, by) => peer.operator.patch(`/api/nno/users/${by.id}`, { disabled: true })],
    "signed out everywhere": [401, (_org, by) => by.post("/api/auth/revoke-sessions")],
  };

  async function statusWhenInterrupted(prepare, callerIn, loss) {
    const org = await peer.createOrganization();
    const [by, other] = [await callerIn(org), await peer.addMember(org)];
    const request = await prepare({ org, other, peer });
    beforeCommit = () => ok(loss(org, by));
    const { status } = await request(by.at(iam));
    assert.equal(beforeCommit, null, "it never came to a commit");
    return status;
  }

  for (const [name, prepare] of Object.entries({ ...CHANGES, ...BETTER_AUTH_CHANGES })) {
    it(`is refused to an owner: ${name}`, async () => {
      for (const [how, [status, loss]] of Object.entries(LOSSES)) {
        assert.equal(await statusWhenInterrupted(prepare, (org) => peer.addMember(org, ["owner"]), loss), status, how);
      }
    });
  }

  for (const [name, prepare] of Object.entries({ ...CHANGES, ...OPERATOR_CHANGES })) {
    it(`is refused to a platform-admin: ${name}`, async () => {
      const demote = (_org, by) => peer.operator.patch(`/api/nno/users/${by.id}`, { role: "user" });
      assert.equal(await statusWhenInterrupted(prepare, () => peer.platformAdmin(), demote), 403);
    });
  }

  it("is refused to an invitee, when the platform is suspended or the inviter has lost the right", async () => {
    for (const [how, status] of [["suspended", 403], ["removed", 400], ["demoted", 400], ["disabled", 400]]) {
      const org = await peer.createOrganization();
      const [inviter, invitee] = [await peer.addMember(org, ["admin"]), await peer.signInByMagicLink()];
      const { id } = await ok(inviter.post(`${ORG(org)}/invitations`, { email: invitee.email }));
      beforeCommit = () => ok(LOSSES[how][1](org, inviter));
      assert.equal((await invitee.at(iam).post(`${AUTH}/accept-invitation`, { invitationId: id })).status, status, how);
    }
  });

  it("is refused where suspension alone stands in the way, as when an invitation is rejected", async () => {
    const [org, invitee] = [await peer.createOrganization(), await peer.signInByMagicLink()];
    const { id } = await invited({ org }, invitee.email);
    beforeCommit = () => ok(suspend(org));
    assert.equal((await invitee.at(iam).post(`${AUTH}/reject-invitation`, { invitationId: id })).status, 403);
  });

  it("leaves no row behind a parent that is deleted meanwhile", async () => {
    const [org, user] = [await peer.createOrganization(), await peer.signInByMagicLink()];
    beforeCommit = () => ok(peer.operator.delete(`/api/nno/users/${user.id}`));
    assert.equal((await iam.operator.put(`${ORG(org)}/members/${user.id}`, { roles: ["member"] })).status, 404);
    assert.deepEqual((await verifyStore(peer.instance.store)).problems, []);
  });
});
