import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";

const PERMISSION = "zones:read";

describe("a revocation on one instance, at the next request to another", () => {
  const iam = useIam();

  /** What each validation route says of a session: whether it has the permission, or else the status. */
  async function verdicts(instance, user) {
    const listed = ({ status, body }) => status === 200 ? body.permissions.includes(PERMISSION) : status;
    const checked = await user.at(instance).post("/api/nno/check", { permissions: [PERMISSION] });
    return [
      listed(await user.browser.at(instance).get("/api/nno/session")),
      listed(await instance.operator.post("/api/validate-session", { token: user.token })),
      checked.body.allowed ?? checked.status,
    ];
  }

  const memberPath = ({ org, user }) => `/api/nno/organizations/${org.id}/members/${user.id}`;
  const viaOtherSession = async ({ user }, act) => act(await iam.signInByMagicLink(user.email));

  const ENDS_THE_SESSION = {
    "sign-out": ({ user }) => user.post("/api/auth/sign-out"),
    "a deleted session": async (scene) => {
      const [{ id }] = await scene.user.all("/api/sessions");
      return viaOtherSession(scene, (other) => other.delete(`/api/sessions/${id}`));
    },
    "revoking the other sessions": (scene) =>
      viaOtherSession(scene, (other) => other.post("/api/auth/revoke-other-sessions")),
    "revoking all sessions": ({ user }) => user.post("/api/auth/revoke-sessions"),
    "a password reset": async ({ user: { email } }) => {
      await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
      const token = iam.mail.linkTo(email).searchParams.get("token");
      return iam.anonymous.post("/api/auth/reset-password", { token, newPassword: "a new password" });
    },
    "a disabled user": ({ user }) => iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }),
    "a deleted user": ({ user }) => iam.operator.delete(`/api/nno/users/${user.id}`),
  };

  const ENDS_THE_PERMISSION = {
    "a removed member": (scene) => scene.org.owner.delete(memberPath(scene)),
    "leaving": ({ org, user }) => user.post("/api/auth/organization/leave", { organizationId: org.id }),
    "a member's changed roles": (scene) => scene.org.owner.put(memberPath(scene), { roles: ["member"] }),
    "a changed mapping": ({ org }) =>
      org.owner.post("/api/nno/roles", { orgId: org.id, role: "reader", permissions: [] }),
    "a deleted mapping": ({ org }) => org.owner.delete(`/api/nno/roles/${org.id}/reader`),
    "a denial": ({ org, user }) =>
      org.owner.post("/api/nno/grants", { orgId: org.id, userId: user.id, permission: "zones:*", granted: false }),
    "a switch of organization": ({ user }) => user.post("/api/auth/organization/set-active", { organizationId: null }),
    "a deleted organization": ({ org }) => org.owner.post("/api/auth/organization/delete", { organizationId: org.id }),
  };

  for (const [revocations, expected] of [[ENDS_THE_SESSION, 401], [ENDS_THE_PERMISSION, false]]) {
    for (const [name, revoke] of Object.entries(revocations)) {
      it(`shows ${name}`, async () => {
        await using peer = await startIam({ peerOf: iam });
        const org = await iam.createOrganization();
        await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "reader", permissions: [PERMISSION] }));
        const user = await iam.addMember(org, ["reader"]);
        assert.deepEqual(await verdicts(peer, user), [true, true, true]);
        await ok(revoke({ org, user }));
        assert.deepEqual(await verdicts(peer, user), [expected, expected, expected]);
      });
    }
  }

  it("shows that a platform-admin is one no more", async () => {
    await using peer = await startIam({ peerOf: iam });
    const admin = await iam.platformAdmin();
    await ok(admin.at(peer).get("/api/nno/users"));
    await ok(iam.operator.patch(`/api/nno/users/${admin.id}`, { role: "user" }));
    await ok(admin.at(peer).get("/api/nno/users"), 403);
  });
});
