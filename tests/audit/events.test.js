import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";
import { atOnce, ok, refused } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { openTestPort } from "../support/test_store.js";

describe("what the audit log records", () => {
  const iam = useIam();

  /** The events of one request, oldest first. */
  async function eventsOf(pending) {
    const requestId = (await pending).headers.get("x-request-id");
    const { data } = await ok(iam.operator.get("/api/audit/events?limit=20"));
    return data.filter((event) => event.requestId === requestId).reverse();
  }

  /** Each expected event is a type, or the fields to compare. */
  async function assertEvents(pending, ...expected) {
    const events = await eventsOf(pending);
    const wanted = expected.map((event) => typeof event === "string" ? { type: event } : event);
    const pick = (event, i) => Object.fromEntries(Object.keys(wanted[i] ?? event).map((key) => [key, event[key]]));
    assert.deepEqual(events.map(pick), wanted);
  }

  const auth = (client, route, body) => client.post(`/api/auth/${route}`, body);
  const mailedToken = (email) => iam.mail.linkTo(email).searchParams.get("token");
  const by = ({ id }) => ({ type: "user", id });

  it("says who did what to whom, where and when", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    const owner = org.owner.with({ "user-agent": "Console/1.0", "x-request-id": "request-1" });
    const earliest = Date.now();
    const answer = await owner.post("/api/nno/grants", {
      orgId: org.id,
      userId: user.id,
      permission: "a:b",
      granted: false,
    });
    const [{ id, time, ...event }] = await eventsOf(answer);
    assert.ok(id && Date.parse(time) >= earliest && Date.parse(time) <= Date.now());
    assert.deepEqual(event, {
      category: "authorization",
      type: "grant.created",
      outcome: "success",
      actor: by(owner),
      orgId: org.id,
      userId: user.id,
      ipAddress: "127.0.0.1",
      userAgent: "Console/1.0",
      requestId: "request-1",
      details: { grantId: answer.body.id, permission: "a:b", granted: false, expiresAt: null },
    });
  });

  it("follows an account from sign-up through its sessions and passwords", async () => {
    const email = `${unique("user")}@example.com`;
    const signedUp = await auth(iam.anonymous, "sign-up/email", { email, name: "Ann", password: PASSWORD });
    const user = iam.sessionFrom(signedUp);
    const about = (type) => ({ type, category: "authentication", userId: user.id, actor: by(user) });
    await assertEvents(signedUp, about("user.created"), about("password.set"), about("session.created"));
    await assertEvents(iam.anonymous.get(`/api/auth/verify-email?token=${mailedToken(email)}`), "email.verified");
    await assertEvents(
      auth(user, "change-password", { currentPassword: PASSWORD, newPassword: "second password" }),
      about("password.changed"),
    );
    await assertEvents(auth(user, "revoke-other-sessions"), about("sessions.revoked"));
    await assertEvents(auth(user, "sign-out"), about("session.revoked"));

    await auth(iam.anonymous, "request-password-reset", { email });
    await assertEvents(
      auth(iam.anonymous, "reset-password", { token: mailedToken(email), newPassword: PASSWORD }),
      "sessions.revoked",
      "password.changed",
    );
    const stranger = await iam.signInByMagicLink();
    const signedIn = await auth(stranger.browser, "sign-in/email", { email, password: PASSWORD });
    await assertEvents(signedIn, about("session.created"));
    const again = iam.sessionFrom(signedIn);
    const [{ id: sessionId }] = await again.all("/api/sessions");
    await assertEvents(again.delete(`/api/sessions/${sessionId}`), {
      type: "session.revoked",
      details: { sessionId, kind: "browser" },
    });
  });

  it("records all that a magic link ends in an unverified account", async () => {
    const { email } = await iam.signUp();
    await auth(iam.anonymous, "sign-in/magic-link", { email });
    await assertEvents(
      iam.anonymous.get(`/api/auth/magic-link/verify?token=${mailedToken(email)}`),
      ...["email.verified", "sessions.revoked", "credentials.revoked", "password.removed", "session.created"],
    );
  });

  it("records an operator's changes to a user", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    const path = `/api/nno/users/${user.id}`;
    const about = (type) => ({ type, userId: user.id, actor: { type: "operator", id: null } });
    await assertEvents(iam.operator.patch(path, { role: "platform-admin" }), about("user.role-changed"));
    await assertEvents(iam.operator.patch(path, { disabled: true }), "sessions.revoked", about("user.disabled"));
    await assertEvents(iam.operator.patch(path, { disabled: false }), about("user.enabled"));
    await assertEvents(iam.operator.delete(path), about("user.deleted"), { type: "member.removed", orgId: org.id });
  });

  it("records changes to an organization, by our routes and by Better Auth's", async () => {
    const [owner, user] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const created = await auth(owner, "organization/create", { name: "Acme", slug: unique("org") });
    const orgId = created.body.id;
    const inOrg = (type, more) => ({ type, category: "authorization", orgId, ...more });
    await assertEvents(created, inOrg("organization.created"), inOrg("member.added", { userId: owner.id }));
    await assertEvents(
      auth(owner, "organization/update", { data: { name: "Acme Ltd" } }),
      inOrg("organization.updated"),
    );

    const mapping = { role: "billing", permissions: ["billing:*"] };
    await assertEvents(
      owner.post("/api/nno/roles", { orgId, ...mapping }),
      inOrg("role.updated", { details: mapping }),
    );
    await assertEvents(owner.delete(`/api/nno/roles/${orgId}/billing`), inOrg("role.deleted"));

    const path = `/api/nno/organizations/${orgId}/members/${user.id}`;
    const add = () => assertEvents(iam.operator.put(path, { roles: ["member"] }), inOrg("member.added"));
    const updated = (roles, previousRoles) => inOrg("member.updated", { details: { roles, previousRoles } });
    await add();
    await assertEvents(owner.put(path, { roles: ["admin"] }), updated(["admin"], ["member"]));
    const { members } = await ok(owner.get("/api/auth/organization/list-members"));
    const memberId = members.find(({ userId }) => userId === user.id).id;
    await assertEvents(
      auth(owner, "organization/update-member-role", { memberId, role: "owner" }),
      updated(["owner"], ["admin"]),
    );

    const grant = (granted) => owner.post("/api/nno/grants", { orgId, userId: user.id, permission: "a:b", granted });
    await grant(true);
    const replacing = await grant(false);
    await assertEvents(replacing, inOrg("grant.created"));
    await assertEvents(
      owner.delete(`/api/nno/grants/${replacing.body.id}`),
      inOrg("grant.deleted", { userId: user.id }),
    );

    for (
      const [actor, remove] of [
        [owner, () => owner.delete(path)],
        [owner, () => auth(owner, "organization/remove-member", { memberIdOrEmail: user.email })],
        [user, () => auth(user, "organization/leave", { organizationId: orgId })],
      ]
    ) {
      await assertEvents(remove(), inOrg("member.removed", { userId: user.id, actor: by(actor) }));
      await add();
    }
    await assertEvents(auth(owner, "organization/delete", { organizationId: orgId }), inOrg("organization.deleted"));
  });

  it("records nothing for a read, a question, bad input or a change that changes nothing", async () => {
    const [{ id: orgId, owner }, foreign] = [await iam.createOrganization(), await iam.createOrganization()];
    await assertEvents(owner.get(`/api/nno/roles?orgId=${foreign.id}`));
    await assertEvents(
      owner.post("/api/nno/check", { permissions: ["a"], orgId: foreign.id, userId: foreign.owner.id }),
    );
    await assertEvents(
      auth(owner, "organization/has-permission", { organizationId: foreign.id, permissions: { member: ["create"] } }),
    );
    await assertEvents(owner.post("/api/nno/roles", { orgId, role: "no good", permissions: [] }));
    await assertEvents(owner.post("/api/nno/roles", { orgId, role: "owner", permissions: ["*"] }));
    await assertEvents(iam.anonymous.post("/api/nno/roles", { orgId, role: "owner", permissions: [] }));
  });

  it("records a failed sign-in, about its user when there is one", async () => {
    const { id, email } = await iam.signUp({ verified: true });
    const failed = (userId, details) => ({
      type: "sign-in.failed",
      category: "authentication",
      outcome: "failure",
      userId,
      details,
    });
    for (const [userId, tried] of [[id, email], [null, "nobody@example.com"]]) {
      await assertEvents(
        auth(iam.anonymous, "sign-in/email", { email: tried, password: "not the password" }),
        failed(userId, { method: "password", email: tried, code: "INVALID_EMAIL_OR_PASSWORD" }),
      );
    }
    const verify = (token) => iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);
    await assertEvents(verify("unknown"), failed(null, { method: "magic-link", code: "INVALID_TOKEN" }));

    await ok(iam.operator.patch(`/api/nno/users/${id}`, { disabled: true }));
    await auth(iam.anonymous, "sign-in/magic-link", { email });
    await assertEvents(verify(mailedToken(email)), failed(id, { method: "magic-link", code: "FORBIDDEN" }));
  });

  it("records a refused change in the organization that it was aimed at", async () => {
    const [org, own] = [await iam.createOrganization(), await iam.createOrganization()];
    const [orgId, user] = [org.id, own.owner];
    const invitation = await ok(
      org.owner.post(`/api/nno/organizations/${orgId}/invitations`, { email: "guest@example.com" }),
    );
    for (
      const [caller, path, body, code, aimedAt = orgId] of [
        [user, "/api/nno/roles", { orgId, role: "member", permissions: ["*"] }, "FORBIDDEN"],
        [user, "/api/nno/organizations", {}, "FORBIDDEN", null],
        [user, "/api/auth/organization/delete", { organizationId: orgId }, "USER_IS_NOT_A_MEMBER_OF_THE_ORGANIZATION"],
        [
          user,
          "/api/auth/organization/accept-invitation",
          { invitationId: invitation.id, organizationId: own.id },
          "YOU_ARE_NOT_THE_RECIPIENT_OF_THE_INVITATION",
        ],
        [
          await iam.addMember(org),
          "/api/auth/organization/update",
          { data: { name: "Mine" } },
          "YOU_ARE_NOT_ALLOWED_TO_UPDATE_THIS_ORGANIZATION",
        ],
        [
          org.owner,
          "/api/auth/organization/leave",
          { organizationId: orgId },
          "YOU_CANNOT_LEAVE_THE_ORGANIZATION_AS_THE_ONLY_OWNER",
        ],
      ]
    ) {
      await assertEvents(caller.post(path, body), {
        type: "change.refused",
        outcome: "failure",
        actor: by(caller),
        orgId: aimedAt,
        details: { action: `POST ${path}`, code },
      });
    }
    await assertEvents(iam.operator.delete(`/api/nno/users/${org.owner.id}`), {
      orgId,
      details: { action: "DELETE /api/nno/users/{id}", code: "LAST_OWNER" },
    });
  });

  it("records one event for each of 20 changes that race", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    await atOnce((i) => ok(owner.post("/api/nno/roles", { orgId, role: `role-${i}`, permissions: [] })));
    const roles = (await owner.all(`/api/audit/events?orgId=${orgId}&type=role.updated`)).map(({ details }) =>
      details.role
    );
    assert.deepEqual([roles.length, new Set(roles).size], [20, 20]);
  });
});

describe("an export while the store is down", () => {
  it("is a 503, not a 200 that breaks off", async (t) => {
    const kv = await openTestPort();
    t.after(() => kv.close());
    let down = false;
    const list = (range) => down ? Promise.reject(new StoreUnavailableError("The store failed")) : kv.list(range);
    await using iam = await startIam({ kv: { ...kv, list } });
    down = true;
    await refused(iam.operator.get("/api/audit/export"), 503, "UNAVAILABLE");
  });
});

describe("a change whose event cannot be written", () => {
  it("does not happen, by our routes or Better Auth's", async (t) => {
    const kv = await openTestPort();
    t.after(() => kv.close());
    let losesEvents = false;
    const commit = (checks, mutations) =>
      losesEvents && mutations.some(({ key }) => key[0] === auditEvents.name)
        ? Promise.reject(new StoreUnavailableError("The store failed"))
        : kv.commit(checks, mutations);
    await using iam = await startIam({ kv: { ...kv, commit } });
    const { id: orgId, owner } = await iam.createOrganization();
    const before = await ok(owner.get("/api/nno/session"));

    losesEvents = true;
    await refused(owner.post("/api/nno/roles", { orgId, role: "owner", permissions: [] }), 503, "UNAVAILABLE");
    await refused(owner.post("/api/auth/organization/update", { data: { name: "Other" } }), 503, "UNAVAILABLE");
    await refused(owner.post("/api/auth/sign-out"), 503, "UNAVAILABLE");
    assert.deepEqual(await ok(owner.get("/api/nno/session")), before);
  });
});
