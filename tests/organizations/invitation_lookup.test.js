import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("an invitation whose inviter is no member", () => {
  const iam = useIam();

  it("can be read and accepted by its recipient, even after the inviter is deleted", async () => {
    const [org, inviter, guest] = [
      await iam.createOrganization(),
      await iam.platformAdmin(),
      await iam.signInByMagicLink(),
    ];
    const { id } = await ok(inviter.post(`/api/nno/organizations/${org.id}/invitations`, { email: guest.email }));
    const read = () => ok(guest.get(`/api/auth/organization/get-invitation?id=${id}`));
    const { organizationName, inviterEmail, role } = await read();
    assert.deepEqual([organizationName, inviterEmail, role], ["Acme", inviter.email, "member"]);

    await ok(iam.operator.delete(`/api/nno/users/${inviter.id}`));
    assert.equal((await read()).inviterEmail, "");
    await ok(guest.post("/api/auth/organization/accept-invitation", { invitationId: id }));
  });
});
