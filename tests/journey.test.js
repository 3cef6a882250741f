import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "./support/client.js";
import { useIam } from "./support/iam.js";

describe("an organization's life", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on" } });

  it("goes from sign-up through an invitation, a role, a denial and a suspension to deletion", async () => {
    const ann = await iam.signUp();
    const organization = await ok(ann.post("/api/auth/organization/create", { name: "Acme", slug: "acme" }));
    const orgId = organization.id;
    assert.deepEqual((await ok(ann.get("/api/nno/session"))).permissions, ["*"]);

    const invitation = await ok(
      ann.post("/api/auth/organization/invite-member", { email: " Bob@Example.com", role: "member" }),
    );
    assert.equal(iam.mail.linkTo("bob@example.com").searchParams.get("id"), invitation.id);
    await iam.signUp({ email: "bob@example.com", verified: true });
    const bob = await iam.signIn("bob@example.com");
    const { member } = await ok(bob.post("/api/auth/organization/accept-invitation", { invitationId: invitation.id }));

    await ok(ann.post("/api/nno/roles", { orgId, role: "billing", permissions: ["billing:*", "billing:read"] }));
    await ok(
      ann.post("/api/auth/organization/update-member-role", { memberId: member.id, role: ["member", "billing"] }),
    );
    await ok(ann.post("/api/nno/grants", { orgId, userId: bob.id, permission: "billing:write", granted: false }), 201);
    const key = await iam.createApiKey(bob);
    const gateway = await iam.serviceToken();
    const context = await ok(gateway.post("/api/nno/apikey/validate", { key: key.key }));
    assert.deepEqual([context.permissions, context.denied], [["billing:read"], ["billing:write"]]);

    const other = await iam.createOrganization(bob);
    await ok(iam.operator.post("/internal/platform-status", { platformId: other.platformId, status: "suspended" }));
    await refused(gateway.post("/api/validate-session", { token: bob.token }), 403, "PLATFORM_SUSPENDED");
    await refused(bob.post("/api/auth/organization/update", { data: { name: "X" } }), 403, "PLATFORM_SUSPENDED");

    await ok(ann.post("/api/auth/organization/delete", { organizationId: orgId }));
    await refused(key.get("/api/nno/session"), 401);
    await ok(bob.post("/api/auth/revoke-other-sessions"));
    assert.equal((await bob.all("/api/sessions")).length, 1);

    const types = (await iam.operator.all(`/api/audit/events?orgId=${orgId}`)).map(({ type }) => type).reverse();
    assert.deepEqual(types, [
      "organization.created",
      "member.added",
      "invitation.created",
      "invitation.accepted",
      "member.added",
      "role.updated",
      "member.updated",
      "grant.created",
      "api-key.created",
      "organization.deleted",
    ]);
  });

  it("gives an unverified account to whoever proves its mailbox", async () => {
    const squatter = await iam.signUp();
    const key = await iam.createApiKey(squatter);
    const cli = await iam.cliLogin(squatter);
    const { refresh_token } = await ok(iam.refresh(cli.refreshToken));
    await ok(cli.get("/api/nno/session"));
    const owner = await iam.signInByMagicLink(squatter.email);
    await refused(squatter.get("/api/nno/session"), 401);
    await refused(key.get("/api/nno/session"), 401);
    await refused(iam.refresh(refresh_token), 400);
    assert.equal((await ok(owner.browser.get("/api/auth/get-session"))).user.id, squatter.id);
    await ok(iam.anonymous.get("/openapi.json"));
  });
});
