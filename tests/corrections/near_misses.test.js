import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { cookiesOf, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { browserAfter, enableTotp } from "../support/totp.js";
import { accept, auth, challengeFor, context, invitationsPath } from "./scene.js";

describe("a request is not misread towards more access", () => {
  const iam = useIam();
  let org, other, member, key;
  before(async () => {
    other = await iam.createOrganization();
    org = await iam.createOrganization(other.owner);
    member = await iam.addMember(org);
    key = await iam.createApiKey(org.owner);
  });
  const grant = (more, query = "") =>
    org.owner.post(`/api/nno/grants${query}`, {
      orgId: org.id,
      userId: member.id,
      permission: "a",
      granted: true,
      ...more,
    });
  const createKey = (body) => auth(org.owner, "api-key/create", body);
  const updateKey = (body) => auth(org.owner, "api-key/update", { keyId: key.id, ...body });
  const check = (body, query = "") => org.owner.post(`/api/nno/check${query}`, { permissions: ["a"], ...body });
  const patchUser = (body) => iam.operator.patch(`/api/nno/users/${member.id}`, body);

  /** The name that the refusal must begin with, and the request. */
  const REFUSED = [
    ["scopes", () => createKey({ scopes: ["a"] })],
    ["scope", () => createKey({ scope: "a", metadata: {} })],
    ["metadata.scope", () => createKey({ metadata: { scope: "a" } })],
    ["metadata.Scopes", () => createKey({ metadata: { Scopes: ["a"] } })],
    ["metadata.permissions", () => createKey({ metadata: { permissions: ["a"] } })],
    ["metadata.organizationId", () => createKey({ metadata: { organizationId: other.id } })],
    ["expiresAt", () => createKey({ expiresAt: "2099-01-01T00:00:00Z" })],
    ["scopes", () => updateKey({ scopes: ["a"] })],
    ["organizationId", () => updateKey({ name: "N", organizationId: other.id })],
    ["disabled", () => updateKey({ name: "N", disabled: true })],
    ["expiresIn", () => grant({ expiresIn: 60 })],
    ["ttl", () => grant({ ttl: 60, expiresAt: null })],
    ["expiresAt", () => grant({ expires_at: "2099-01-01" })],
    ["expiresAt", () => grant({}, "?expiresAt=4000000000")],
    ["orgId", () => check({}, `?orgId=${other.id}`)],
    ["email", () => check({ email: member.email })],
    ["org", () => org.owner.get(`/api/nno/session?org=${other.slug}`)],
    ["orgId", () => org.owner.get(`/api/nno/session?orgId=${org.id}&orgId=${other.id}`)],
    ["enabled", () => patchUser({ enabled: false })],
    ["roles", () => patchUser({ roles: ["user"] })],
    ["roles", () => org.owner.post(invitationsPath(org), { email: "guest@example.com", roles: ["viewer"] })],
    ["mail", () => iam.operator.get(`/api/nno/users?mail=${member.email}`)],
    [
      "organizationSlug",
      () => auth(org.owner, "organization/update", { organizationSlug: other.slug, data: { name: "N" } }),
    ],
    [
      "organizationId",
      () => auth(org.owner, `organization/update?organizationId=${other.id}`, { data: { name: "N" } }),
    ],
    ["disableSession", () => auth(iam.anonymous, "two-factor/verify-totp", { code: "1", disableSession: true })],
  ];
  for (const [i, [name, request]] of REFUSED.entries()) {
    it(`refuses ${name} by name, in case ${i + 1}`, async () => {
      const { message } = await refused(request(), 400, "VALIDATION_ERROR");
      assert.equal(message.split(": ")[0], name);
    });
  }

  it("honours another spelling of a deadline, a user or an organization", async () => {
    assert.equal((await ok(grant({ permission: "b", expires_at: 4_000_000_000 }))).expiresAt, 4_000_000_000);
    assert.equal((await ok(check({ permissions: ["c"], user_id: member.id }))).allowed, false);
    assert.equal((await ok(check({ organizationId: "unknown" }))).allowed, false);
    assert.equal((await ok(org.owner.get(`/api/nno/session?orgid=${other.id}`))).tenant.id, other.id);
    await refused(iam.operator.post("/api/validate-session", { token: member.token, org_id: other.id }), 403);
    assert.equal((await ok(createKey({ orgId: other.id }))).metadata.orgId, other.id);
    assert.equal(
      (await ok(auth(org.owner, "organization/update", { orgId: other.id, data: { name: "N" } }))).id,
      other.id,
    );
    assert.equal((await ok(org.owner.get(`/api/auth/organization/list-members?orgId=${other.id}`))).total, 1);
  });

  it("honours orgId when a key is validated, and category in the list of all events", async () => {
    const validate = (orgId) => iam.operator.post("/api/nno/apikey/validate", { key: key.key, orgId });
    await ok(validate(org.id));
    await refused(validate(other.id), 403, "FORBIDDEN");
    const events = await org.owner.all("/api/audit/events?category=authorization");
    assert.deepEqual([...new Set(events.map(({ category }) => category))], ["authorization"]);
  });

  it("still ignores other unknown fields, and a near miss beside its field", async () => {
    await ok(grant({ note: "x", expiresAt: 4_000_000_000, expiresIn: 5, organizationId: other.id }, "?trace=1"));
    const { metadata } = await ok(
      createKey({ expiresAt: null, metadata: { scopes: ["a"], scope: "ci", organization: "Acme" } }),
    );
    assert.deepEqual(metadata, { scopes: ["a"], scope: "ci", organization: "Acme", orgId: org.id });
  });

  it("gives the roles of an invitation that was sent again", async () => {
    const guest = await iam.signInByMagicLink();
    const invite = (more) => ok(auth(org.owner, "organization/invite-member", { email: guest.email, ...more }));
    await invite({ role: "owner" });
    await ok(accept(guest, await invite({ role: "member", resend: true })));
    assert.deepEqual((await ok(context(guest))).tenant.roles, ["member"]);
  });

  it("gives all the roles that an invitation names", async () => {
    const guest = await iam.signInByMagicLink();
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: [] }));
    const invitation = await ok(
      auth(org.owner, "organization/invite-member", { email: guest.email, role: ["admin", "billing"] }),
    );
    await ok(accept(guest, invitation));
    assert.deepEqual((await ok(context(guest))).tenant.roles, ["admin", "billing"]);
  });

  it("uses a backup code up without a session when disableSession says so", async () => {
    const user = await enableTotp(iam, await iam.signInByMagicLink());
    const verify = async (more) =>
      auth(browserAfter(iam, await challengeFor(iam, user)), "two-factor/verify-backup-code", {
        code: user.backupCodes[0],
        ...more,
      });
    const answer = await verify({ disableSession: true });
    assert.deepEqual([answer.status, answer.body.token, cookiesOf(answer)], [200, undefined, ""]);
    assert.equal((await user.all("/api/sessions")).length, 1);
    await refused(verify(), 401);
  });

  it("honours remember_me and revoke_other_sessions", async () => {
    const first = await iam.signUp();
    await ok(
      auth(await iam.signIn(first.email), "change-password", {
        currentPassword: PASSWORD,
        newPassword: PASSWORD,
        revoke_other_sessions: true,
      }),
    );
    await refused(context(first), 401);
    const brief = await auth(iam.anonymous, "sign-in/email", {
      email: first.email,
      password: PASSWORD,
      remember_me: false,
    });
    clock.advance(DAY);
    await refused(context(iam.sessionFrom(brief)), 401);
  });
});
