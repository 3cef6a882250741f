import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { invitations } from "../../lib/organizations/resources/invitations.ts";
import { DAY } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const pathOf = (org) => `/api/nno/organizations/${org.id}/invitations`;

function invitationsOf(iam) {
  const tokenOf = (email) => iam.mail.linkTo(email).searchParams.get("token");
  return {
    tokenOf,
    async invite({ org, by, email = `${unique("guest")}@example.com`, role } = {}) {
      org ??= await iam.createOrganization();
      const invitation = await ok((by ?? org.owner).post(pathOf(org), { email, role }));
      return { ...invitation, org, token: tokenOf(email) };
    },
    signUp: ({ id, token }, more) =>
      iam.anonymous.post("/api/auth/sign-up/invitation", { invitationId: id, token, name: "Bob", ...more }),
  };
}

describe("the secret in an invitation's link", () => {
  const iam = useIam();
  const { invite, signUp } = invitationsOf(iam);

  it("makes a verified member, once, with a session in the organization and the password given", async () => {
    const invitation = await invite({ role: "admin" });
    const answers = await Promise.all([1, 2, 3].map(() => signUp(invitation, { password: PASSWORD })));
    const made = answers.filter(({ status }) => status === 200);
    assert.equal(made.length, 1);
    const { token, user } = made[0].body;
    assert.deepEqual([user.email, user.name, user.emailVerified], [invitation.email, "Bob", true]);
    const { role, tenant } = await ok(iam.bearer(token).get("/api/nno/session"));
    assert.deepEqual([role, tenant.id], ["admin", invitation.org.id]);
    await ok(iam.anonymous.post("/api/auth/sign-in/email", { email: user.email, password: PASSWORD }));
    const [accepted] = await iam.operator.all(`/api/audit/events?orgId=${tenant.id}&type=invitation.accepted`);
    assert.equal(accepted.actor.id, user.id);
  });

  it("is in no answer and no record, and its hash or another invitation's secret will not do", async () => {
    const { org, ...invitation } = await invite();
    const row = await iam.instance.store.get(invitations, invitation.id);
    assert.ok(!JSON.stringify(row).includes(invitation.token));
    for (const path of [pathOf(org), "/api/auth/organization/list-invitations", `/api/audit/events?orgId=${org.id}`]) {
      const text = JSON.stringify(await ok(org.owner.get(path)));
      assert.ok(text.includes(invitation.id) && !text.includes(invitation.token) && !text.includes(row.tokenHash));
    }
    for (const token of [invitation.id, row.tokenHash, (await invite({ org })).token]) {
      await refused(signUp({ ...invitation, token }), 400);
    }
    await ok(signUp(invitation));
  });

  it("opens no account that exists, verified or not, and leaves it as it was", async () => {
    for (const user of [await iam.signUp(), await iam.signInByMagicLink()]) {
      const before = await ok(user.get("/api/auth/get-session"));
      const answer = await signUp(await invite({ email: user.email }), { password: PASSWORD });
      assert.deepEqual([answer.status, answer.headers.getSetCookie()], [409, []]);
      assert.deepEqual(await ok(user.get("/api/auth/get-session")), before);
    }
  });

  it("ends with its invitation, its inviter or its organization, and waits out a suspension", async () => {
    const org = await iam.createOrganization();
    const admin = await iam.addMember(org, ["admin"]);
    const [revoked, orphaned, paused] = [
      await invite({ org }),
      await invite({ org, by: admin }),
      await invite({ org }),
    ];
    await ok(org.owner.delete(`${pathOf(org)}/${revoked.id}`));
    await ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${admin.id}`));
    const homeless = await invite();
    await ok(homeless.org.owner.post("/api/auth/organization/delete", { organizationId: homeless.org.id }));
    for (const ended of [revoked, orphaned, homeless]) await refused(signUp(ended), 400);

    const setStatus = (status) =>
      ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status }));
    await setStatus("suspended");
    await refused(signUp(paused), 403);
    await setStatus("active");
    await ok(signUp(paused));

    const late = await invite({ org });
    clock.advance(7 * DAY + 1000);
    await refused(signUp(late), 400);
  });
});

describe("resending an invitation", () => {
  const iam = useIam();
  const { invite, signUp, tokenOf } = invitationsOf(iam);
  const resend = (by, org, { id }) => by.post(`${pathOf(org)}/${id}/resend`);

  it("keeps its id and custom roles, renews its week, and replaces its secret", async () => {
    const org = await iam.createOrganization();
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:read"] }));
    const first = await invite({ org, role: ["member", " Billing"] });
    clock.advance(6 * DAY);
    const again = await ok(resend(org.owner, org, first));
    assert.deepEqual([again.id, again.role], [first.id, "member,billing"]);
    clock.advance(6 * DAY);
    await refused(signUp(first), 400);
    const { token } = await ok(signUp({ id: first.id, token: tokenOf(first.email) }));
    assert.deepEqual((await ok(iam.bearer(token).get("/api/nno/session"))).permissions, ["billing:read"]);
    await refused(resend(org.owner, org, first), 404);
  });

  it("takes an owner for an owner's, and revives none that has ended or is another organization's", async () => {
    const org = await iam.createOrganization();
    const admin = await iam.addMember(org, ["admin"]);
    await refused(resend(admin, org, await invite({ org, role: "owner" })), 403);
    await refused(resend(admin, org, await invite()), 404);
    const orphaned = await invite({ org, by: admin });
    await ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${admin.id}`));
    await refused(resend(org.owner, org, orphaned), 404);
  });
});

describe("an invitation's link, where sign-up is closed", () => {
  const iam = useIam({ env: { SIGN_UP: "invited" } });
  const { invite, signUp } = invitationsOf(iam);

  it("still makes the account", async () => {
    const { orgId } = await ok(iam.operator.post("/api/nno/bootstrap", { email: "first@example.com" }));
    await ok(signUp(await invite({ org: { id: orgId }, by: iam.operator })));
  });
});
