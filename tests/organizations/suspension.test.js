import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";

const AUTH = "/api/auth/organization";

describe("suspension", () => {
  const iam = useIam();
  const setStatus = ({ platformId }, status, caller = iam.operator) =>
    caller.post("/internal/platform-status", { platformId, status });

  async function scene() {
    const org = await iam.createOrganization();
    const { id: orgId, owner } = org;
    const [member, guest] = [await iam.addMember(org), await iam.signInByMagicLink()];
    await ok(owner.post("/api/nno/roles", { orgId, role: "member", permissions: ["zones:read"] }));
    return {
      org,
      owner,
      member,
      guest,
      grant: await ok(owner.post("/api/nno/grants", { orgId, userId: member.id, permission: "a:b", granted: true })),
      invitation: await ok(owner.post(`/api/nno/organizations/${orgId}/invitations`, { email: guest.email })),
      memberId: (await ok(member.get(`${AUTH}/get-active-member`))).id,
    };
  }

  it("binds every credential on the next request on another instance, and is undone whole", async () => {
    await using peer = await startIam({ peerOf: iam });
    const { org, member } = await scene();
    const [key, cli] = [await iam.createApiKey(member), await iam.cliLogin(member)];
    const [gateway, registry] = [(await iam.serviceToken()).at(peer), await iam.serviceToken("registry")];
    const clients = [member, member.browser, cli, key].map((client) => client.at(peer));
    const contexts = () => Promise.all(clients.map((client) => ok(client.get("/api/nno/session"))));
    const validations = () => [
      gateway.post("/api/validate-session", { token: member.token }),
      gateway.post("/api/validate-session", { token: cli.token }),
      gateway.post("/api/nno/apikey/validate", { key: key.key }),
    ];
    const before = await contexts();
    assert.deepEqual(before[0].permissions, ["a:b", "zones:read"]);

    const suspended = await ok(setStatus(org, "suspended", registry), 200);
    assert.deepEqual(suspended, { platformId: org.platformId, status: "suspended" });
    for (const { tenant, permissions } of await contexts()) {
      assert.deepEqual([tenant.status, permissions], ["suspended", []]);
    }
    for (const answer of validations()) await refused(answer, 403, "PLATFORM_SUSPENDED");
    for (const client of clients) {
      const { allowed, results } = await ok(client.post("/api/nno/check", { permissions: ["zones:read"] }));
      assert.deepEqual([allowed, results[0].reason], [false, "suspended"]);
    }

    await ok(setStatus(org, "active", registry));
    assert.deepEqual(await contexts(), before);
    for (const answer of validations()) await ok(answer);
  });

  it("refuses every change by either route family, and loses nothing", async () => {
    const { org, owner, member, guest, grant, invitation, memberId } = await scene();
    const { id: orgId } = org;
    const own = `/api/nno/organizations/${orgId}`;
    const elsewhere = await iam.createApiKey(owner, { metadata: { orgId: (await iam.createOrganization(owner)).id } });
    await ok(owner.post(`${AUTH}/set-active`, { organizationId: orgId }));
    const lists = [
      `${own}/members`,
      `${own}/invitations`,
      `/api/nno/roles?orgId=${orgId}`,
      `/api/nno/grants?orgId=${orgId}`,
    ];
    const state = () => Promise.all(lists.map((path) => owner.all(path)));
    const before = await state();
    const invitationId = invitation.id;
    await ok(setStatus(org, "suspended"));

    const changes = [
      [owner, "POST", "/api/nno/roles", { orgId, role: "new", permissions: [] }],
      [owner, "DELETE", `/api/nno/roles/${orgId}/member`],
      [owner, "POST", "/api/nno/grants", { orgId, userId: member.id, permission: "c:d", granted: true }],
      [owner, "DELETE", `/api/nno/grants/${grant.id}`],
      [owner, "PUT", `${own}/members/${member.id}`, { roles: ["admin"] }],
      [owner, "DELETE", `${own}/members/${member.id}`],
      [owner, "POST", `${own}/invitations`, { email: "new@example.com" }],
      [owner, "DELETE", `${own}/invitations/${invitationId}`],
      [owner, "POST", `${AUTH}/update`, { data: { name: "Renamed" } }],
      [owner, "POST", `${AUTH}/delete`, { organizationId: orgId }],
      [owner, "POST", `${AUTH}/invite-member`, { email: "new@example.com", role: "member" }],
      [owner, "POST", `${AUTH}/invite-member`, { email: guest.email, role: "member", resend: true }],
      [owner, "POST", `${AUTH}/cancel-invitation`, { invitationId }],
      [owner, "POST", `${AUTH}/update-member-role`, { memberId, role: "admin" }],
      [owner, "POST", `${AUTH}/remove-member`, { memberIdOrEmail: memberId }],
      [owner, "POST", "/api/auth/api-key/create", {}],
      [owner, "POST", "/api/auth/api-key/update", { keyId: elsewhere.id, metadata: { orgId } }],
      [member, "POST", `${AUTH}/leave`, { organizationId: orgId }],
      [guest, "POST", `${AUTH}/accept-invitation`, { invitationId }],
      [guest, "POST", `${AUTH}/reject-invitation`, { invitationId }],
    ];
    for (const [user, method, path, body] of changes) {
      const answer = await user.request(method, path, body);
      const { code } = answer.body?.error ?? answer.body ?? {};
      assert.deepEqual([method, path, answer.status, code], [method, path, 403, "PLATFORM_SUSPENDED"]);
    }
    assert.deepEqual(await state(), before);
    assert.deepEqual(iam.mail.mailsTo("new@example.com"), []);

    await ok(setStatus(org, "active"));
    await ok(guest.post(`${AUTH}/accept-invitation`, { invitationId }));
  });

  it("lets members sign in, revoke their keys, and work in their other organizations", async () => {
    const other = await iam.createOrganization();
    const org = await iam.createOrganization(other.owner);
    const key = await iam.createApiKey(org.owner);
    await ok(setStatus(org, "suspended"));

    const user = await iam.signInByMagicLink(org.owner.email);
    assert.equal((await ok(user.get("/api/nno/session"))).tenant.status, "suspended");
    await ok(user.post("/api/auth/api-key/delete", { keyId: key.id }));
    const validate = (orgId) => iam.operator.post("/api/validate-session", { token: user.token, orgId });
    await ok(validate(other.id));
    await ok(user.post(`${AUTH}/set-active`, { organizationId: other.id }));
    assert.deepEqual((await ok(validate())).permissions, ["*"]);
    await refused(validate(org.id), 403, "PLATFORM_SUSPENDED");
  });

  it("leaves operators able to change the organization, but gives them no permission in it", async () => {
    const [{ org, member }, admin] = [await scene(), await iam.platformAdmin()];
    await ok(setStatus(org, "suspended", admin));
    await ok(admin.post("/api/nno/roles", { orgId: org.id, role: "audit", permissions: [] }));
    await ok(iam.operator.delete(`/api/nno/organizations/${org.id}/members/${member.id}`));
    const { results } = await ok(admin.post("/api/nno/check", { orgId: org.id, permissions: ["a:b"] }));
    assert.equal(results[0].reason, "suspended");
  });

  it("cannot be lifted by the organization's owner or another service", async () => {
    const org = await iam.createOrganization();
    await ok(setStatus(org, "suspended"));
    for (const caller of [org.owner, await iam.serviceToken()]) await refused(setStatus(org, "active", caller), 403);
    await refused(org.owner.post(`${AUTH}/update`, { data: { name: "X", status: "active" } }), 403);
    assert.equal((await ok(org.owner.get(`/api/nno/organizations/${org.slug}`))).status, "suspended");
  });

  it("is audited once for each change of status", async () => {
    const [org, registry] = [await iam.createOrganization(), await iam.serviceToken("registry")];
    for (const status of ["suspended", "suspended", "active", "active"]) await ok(setStatus(org, status, registry));
    const events = (await org.owner.all(`/api/audit/events?orgId=${org.id}`)).filter(({ actor }) =>
      actor.id === "registry"
    );
    assert.deepEqual(events.map(({ type }) => type), ["organization.resumed", "organization.suspended"]);
  });

  it("reaches one organization, even when several asked for its platform id at once", async () => {
    const [{ id: ownerId }, platformId] = [await iam.signInByMagicLink(), "shared"];
    const answers = await atOnce((i) =>
      iam.operator.post("/api/nno/organizations", { name: "Acme", slug: `shared-${i}`, ownerId, platformId })
    );
    assert.deepEqual(statusCounts(answers), { 201: 1, 409: 19 });
    await ok(setStatus({ platformId }, "suspended"));
    const { slug } = answers.find(({ status }) => status === 201).body;
    assert.equal((await ok(iam.operator.get(`/api/nno/organizations/${slug}`))).status, "suspended");
  });

  it("refuses an unknown platform or status", async () => {
    await refused(setStatus({ platformId: "unknown" }, "suspended"), 404, "NOT_FOUND");
    await refused(setStatus(await iam.createOrganization(), "deleted"), 400, "VALIDATION_ERROR");
  });
});
