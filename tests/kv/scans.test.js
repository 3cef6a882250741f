import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { openTestPort } from "../support/test_store.js";

// The adapter refuses a query that no index serves, which fails whichever test causes one. This test would also notice
// a scan in our own code, or along a whole index: other people's rows must add nothing to what a request reads.
describe("what requests read", () => {
  async function useEverything(iam) {
    const organization = await iam.createOrganization();
    const { id: orgId, owner, slug } = organization;
    const member = await iam.addMember(organization);
    const guest = await iam.signUp({ verified: true });
    await iam.signIn(guest.email);
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email: guest.email }));
    const token = iam.mail.linkTo(guest.email).searchParams.get("token");
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD }));

    const invitation = await ok(
      owner.post("/api/auth/organization/invite-member", { email: guest.email, role: "member" }),
    );
    const joiner = await iam.signInByMagicLink(guest.email);
    await ok(joiner.get("/api/auth/organization/list-user-invitations"));
    await ok(joiner.post("/api/auth/organization/accept-invitation", { invitationId: invitation.id }));
    await ok(owner.post(`/api/nno/organizations/${orgId}/invitations`, { email: `${unique("new")}@example.com` }));
    const grant = await ok(
      owner.post("/api/nno/grants", { orgId, userId: member.id, permission: "a:b", granted: true }),
    );
    await ok((await iam.createApiKey(owner)).get("/api/nno/session"));
    await ok(iam.refresh((await iam.cliLogin(owner)).refreshToken));

    for (
      const path of [
        "/api/sessions",
        "/api/audit/events",
        `/api/audit/authorization?orgId=${orgId}`,
        `/api/nno/grants?orgId=${orgId}`,
        `/api/nno/organizations/${slug}`,
        `/api/nno/organizations/${orgId}/members`,
        `/api/nno/organizations/${orgId}/invitations`,
        "/api/auth/list-sessions",
        "/api/auth/list-accounts",
        "/api/auth/api-key/list",
        "/api/auth/organization/list",
        "/api/auth/organization/list-members",
        "/api/auth/organization/list-invitations",
        "/api/auth/organization/get-full-organization",
      ]
    ) await ok(owner.get(path));

    await ok(owner.delete(`/api/nno/grants/${grant.id}`));
    await ok(joiner.post("/api/auth/organization/leave", { organizationId: orgId }));
    await ok(iam.operator.delete(`/api/nno/users/${member.id}`));
    const doomed = await iam.createOrganization(owner);
    await ok(owner.post("/api/auth/organization/delete", { organizationId: doomed.id }));
    await ok(owner.post("/api/auth/revoke-other-sessions"));
    await ok(iam.anonymous.get("/health"));
    await iam.instance.background.settle(30_000);
  }

  it("does not grow with the store", async () => {
    const port = await openTestPort();
    let listed = 0;
    const list = async (range) => {
      const entries = await port.list(range);
      listed += entries.length;
      return entries;
    };
    const counts = [];
    {
      await using iam = await startIam({ kv: { ...port, list } });
      for (let round = 0; round < 3; round++) {
        listed = 0;
        await useEverything(iam);
        counts.push(listed);
      }
    }
    port.close();
    assert.ok(counts[0] > 0);
    assert.deepEqual(counts, [counts[0], counts[0], counts[0]]);
  });
});
