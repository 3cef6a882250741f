import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";
import { auth, invitationsPath, memberPath, setUser } from "./scene.js";

describe("the audit log", () => {
  const iam = useIam();

  /** Asserts the events of one request, oldest first, by the fields that are given. */
  async function assertEvents(pending, ...expected) {
    const requestId = (await pending).headers.get("x-request-id");
    const { data } = await ok(iam.operator.get("/api/audit/events?limit=10"));
    const events = data.filter((event) => event.requestId === requestId).reverse();
    const pick = (event, i) => Object.fromEntries(Object.keys(expected[i] ?? event).map((key) => [key, event[key]]));
    assert.deepEqual(events.map(pick), expected);
  }

  it("records a key's move in both organizations, and shows the first nothing of its new scopes", async () => {
    const to = await iam.createOrganization();
    const from = await iam.createOrganization(to.owner);
    const { id: keyId } = await iam.createApiKey(to.owner, { metadata: { scopes: ["a"] } });
    const moved = ({ id }, moved, scopes) => ({
      type: "api-key.updated",
      orgId: id,
      details: { keyId, name: null, scopes, enabled: true, expiresAt: null, moved },
    });
    await assertEvents(
      auth(to.owner, "api-key/update", { keyId, metadata: { orgId: to.id, scopes: ["b"] } }),
      moved(from, "out", ["a"]),
      moved(to, "in", ["b"]),
    );
  });

  it("records that a new invitation replaces a removed inviter's", async () => {
    const org = await iam.createOrganization();
    const inviter = await iam.addMember(org, ["admin"]);
    const invite = (by) => by.post(invitationsPath(org), { email: "guest@example.com" });
    await ok(invite(inviter));
    await ok(org.owner.delete(memberPath(org, inviter)));
    await assertEvents(invite(org.owner), { type: "invitation.revoked" }, { type: "invitation.created" });
  });

  it("records a signed-in user's wrong password or code, and the reading of the TOTP secret", async () => {
    const user = await enableTotp(iam, await iam.signUp(), PASSWORD);
    const wrong = { password: "wrong password", currentPassword: "wrong password", newPassword: PASSWORD };
    const failure = { outcome: "failure", userId: user.id };
    const managing = ["enable", "disable", "get-totp-uri", "generate-backup-codes"].map((name) => `two-factor/${name}`);
    for (const route of ["change-password", "verify-password", ...managing]) {
      const details = { action: `POST /api/auth/${route}` };
      await assertEvents(auth(user, route, wrong), { type: "password-check.failed", ...failure, details });
    }
    await assertEvents(auth(user, "verify-password", { password: PASSWORD }));
    await assertEvents(auth(user, "two-factor/verify-backup-code", { code: "x" }), {
      type: "two-factor.failed",
      ...failure,
    });
    await assertEvents(auth(user, "two-factor/get-totp-uri", { password: PASSWORD }), {
      type: "two-factor.revealed",
      userId: user.id,
    });
  });

  it("records a request for a reset or a magic link, for any address", async () => {
    const ROUTES = {
      "request-password-reset": "password-reset.requested",
      "sign-in/magic-link": "magic-link.requested",
    };
    for (const { id: userId, email } of [await iam.signInByMagicLink(), { id: null, email: "nobody@example.com" }]) {
      for (const [route, type] of Object.entries(ROUTES)) {
        await assertEvents(auth(iam.anonymous, route, { email }), { type, userId, details: { email } });
      }
    }
  });

  it("records a service token that the operator key mints", async () => {
    await assertEvents(iam.operator.post("/api/nno/service-token", { serviceId: "registry", targetService: "iam" }), {
      type: "service-token.issued",
      actor: { type: "operator", id: null },
      details: { serviceId: "registry", target: "iam" },
    });
  });

  it("records an export, in an organization's log only when it was that log", async () => {
    const [org, user] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const type = "audit.exported";
    await assertEvents(org.owner.get(`/api/audit/export?orgId=${org.id}&from=2020-01-01`), {
      type,
      orgId: org.id,
      details: { filter: { orgId: org.id, from: "2020-01-01T00:00:00.000Z" } },
    });
    await assertEvents(user.get(`/api/audit/export?orgId=${org.id}&userId=${user.id}`), {
      type,
      orgId: null,
      userId: user.id,
    });
    await assertEvents(user.get(`/api/audit/export?orgId=${org.id}`));
  });

  it("does not tell a user from where someone else acted, in a list, an export or the console", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    await ok(org.owner.with({ "user-agent": "Mozilla/5.0 Firefox/130.0" }).delete(memberPath(org, user)));
    const origins = (events) => events.map(({ ipAddress, userAgent }) => [ipAddress, userAgent]);
    for (const query of ["type=member.removed", `type=member.removed&orgId=${org.id}&userId=${user.id}`]) {
      assert.deepEqual(origins(await user.all(`/api/audit/events?${query}`)), [[null, null]]);
      assert.deepEqual(origins([JSON.parse((await user.get(`/api/audit/export?${query}`)).text)]), [[null, null]]);
    }
    const page = (await user.browser.get("/console/account/activity")).text;
    assert.deepEqual([page.includes("member.removed"), page.includes("Firefox")], [true, false]);

    const asAdmin = await org.owner.all(`/api/audit/events?orgId=${org.id}&type=member.removed`);
    assert.deepEqual(origins(asAdmin), [["127.0.0.1", "Mozilla/5.0 Firefox/130.0"]]);
    assert.equal((await user.all("/api/audit/events?type=session.created"))[0].ipAddress, "127.0.0.1");
  });

  it("gives an admin no cursor that names an event outside their organization", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    await iam.signInByMagicLink(user.email);
    await ok(org.owner.put(memberPath(org, user), { roles: ["admin"] }));
    const { data, cursor } = await ok(org.owner.get(`/api/audit/events?orgId=${org.id}&userId=${user.id}&limit=1`));
    assert.equal(Buffer.from(cursor, "base64url").toString().trim(), data[0].id);
  });

  it("tells an admin or owner nothing about a stranger's id", async () => {
    const org = await iam.createOrganization();
    const [plain, disabled] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    await setUser(iam, disabled, { disabled: true });
    for (const stranger of [plain, disabled, await iam.platformAdmin(), { id: "unknown" }]) {
      assert.deepEqual(await ok(org.owner.post("/api/nno/check", { permissions: ["a"], userId: stranger.id })), {
        allowed: false,
        results: [{ permission: "a", allowed: false, reason: "not-a-member" }],
      });
      await refused(org.owner.put(memberPath(org, stranger), { roles: ["member"] }), 403, "FORBIDDEN");
    }
  });
});
