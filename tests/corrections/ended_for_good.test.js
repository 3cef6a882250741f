import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { atOnce, cookiesOf, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { authenticatorApp, browserAfter, enableTotp } from "../support/totp.js";
import {
  accept,
  auth,
  challengeFor,
  context,
  invitationsPath,
  mailedToken,
  memberPath,
  setUser,
  useMagicLink,
} from "./scene.js";

describe("what has ended stays ended", () => {
  const iam = useIam();
  const rejoin = async (org, user, roles) => {
    await ok(org.owner.delete(memberPath(org, user)));
    await iam.addMember(org, roles, user);
  };

  describe("an API key", () => {
    it("ends with the membership, whichever organization is asked about, and a new one works", async () => {
      const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
      const user = await iam.addMember(org, ["member"], await iam.addMember(other));
      const key = await iam.createApiKey(user);
      await ok(context(key));
      await rejoin(org, user, ["owner"]);
      await refused(context(key), 401);
      await refused(key.post("/api/nno/check", { permissions: ["a"], orgId: other.id }), 401);

      await ok(auth(user, "api-key/update", { keyId: key.id, enabled: true, metadata: { orgId: org.id } }));
      await refused(context(key), 401);
      assert.deepEqual((await ok(context(await iam.createApiKey(user)))).permissions, ["*"]);
      await ok(auth(user, "api-key/delete", { keyId: key.id }));
    });

    const ENDS = {
      "membership": (org, user) => org.owner.delete(memberPath(org, user)),
      "organization": (org) => auth(org.owner, "organization/delete", { organizationId: org.id }),
    };
    for (const [what, end] of Object.entries(ENDS)) {
      it(`is not revived by a move after its ${what} has gone`, async () => {
        const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
        const key = await iam.createApiKey(await iam.addMember(org, ["member"], other.owner));
        await ok(end(org, other.owner));
        await refused(auth(other.owner, "api-key/update", { keyId: key.id, metadata: { orgId: other.id } }), 409);
        await refused(context(key), 401);
      });
    }
  });

  describe("an invitation", () => {
    const withRoles = (org, user, roles) => ok(org.owner.put(memberPath(org, user), { roles }));
    const BREAKS = {
      "is removed and added": (org, inviter) => rejoin(org, inviter, ["owner"]),
      "is demoted and promoted": async (org, inviter) => {
        for (const role of ["member", "owner"]) await withRoles(org, inviter, [role]);
      },
      "is disabled and enabled": async (_org, inviter) => {
        for (const disabled of [true, false]) await setUser(iam, inviter, { disabled });
      },
      "is removed and made a platform-admin": async (org, inviter) => {
        await ok(org.owner.delete(memberPath(org, inviter)));
        await setUser(iam, inviter, { role: "platform-admin" });
      },
    };
    for (const [what, cause] of Object.entries(BREAKS)) {
      it(`does not come back when its inviter ${what}`, async () => {
        const [org, guest] = [await iam.createOrganization(), await iam.signInByMagicLink()];
        const inviter = await iam.addMember(org, ["owner"]);
        const invitation = await ok(inviter.post(invitationsPath(org), { email: guest.email }));
        await cause(org, inviter);
        await refused(accept(guest, invitation), 400, "INVITATION_NOT_FOUND");
        const again = await iam.signInByMagicLink(inviter.email);
        await ok(accept(guest, await ok(again.post(invitationsPath(org), { email: guest.email }))));
      });
    }

    it("of an owner who was an admin for a while stands unless it makes an owner", async () => {
      for (const [role, status] of [["owner", 400], ["admin", 200]]) {
        const [org, guest] = [await iam.createOrganization(), await iam.signInByMagicLink()];
        const inviter = await iam.addMember(org, ["owner"]);
        const invitation = await ok(inviter.post(invitationsPath(org), { email: guest.email, role }));
        for (const held of ["admin", "owner"]) await withRoles(org, inviter, [held]);
        await ok(accept(guest, invitation), status);
      }
    });

    it("does not come back when its inviter is made a platform-admin again", async () => {
      const [org, inviter] = [await iam.createOrganization(), await iam.platformAdmin()];
      const guest = await iam.signInByMagicLink();
      const invitation = await ok(inviter.post(invitationsPath(org), { email: guest.email }));
      for (const role of ["user", "platform-admin"]) await setUser(iam, inviter, { role });
      await refused(accept(guest, invitation), 400, "INVITATION_NOT_FOUND");
    });
  });

  describe("a mailed link", () => {
    const magicToken = ({ email }) => mailedToken(iam, "sign-in/magic-link", email);
    const resetToken = ({ email }) => mailedToken(iam, "request-password-reset", email);
    const reset = (token) => auth(iam.anonymous, "reset-password", { token, newPassword: PASSWORD });
    const assertDead = async (token) =>
      assert.match((await useMagicLink(iam, token)).headers.get("location") ?? "", /error=INVALID_TOKEN/);

    it("for a reset is not revived when a magic link removes the password that ended it", async () => {
      const user = await iam.signUp();
      const token = await resetToken(user);
      await ok(auth(user, "change-password", { currentPassword: PASSWORD, newPassword: "another password" }));
      await iam.signInByMagicLink(user.email);
      await refused(reset(token), 400, "INVALID_TOKEN");
    });

    it("for signing in ends with a reset", async () => {
      const user = await iam.signInByMagicLink();
      const token = await magicToken(user);
      await ok(reset(await resetToken(user)));
      await assertDead(token);
    });

    it("for signing in leaves no session when it is used during a reset", async () => {
      const user = await iam.signInByMagicLink();
      const tokens = [await magicToken(user), await magicToken(user), await magicToken(user)];
      const resetting = reset(await resetToken(user));
      const answers = await atOnce((i) => useMagicLink(iam, tokens[i]), tokens.length);
      await ok(resetting);
      for (const answer of answers) await refused(context(browserAfter(iam, answer)), 401);
    });

    it("from before or while its user was disabled is refused, also once they are enabled", async () => {
      const user = await iam.signInByMagicLink();
      const before = [await magicToken(user), await resetToken(user)];
      await setUser(iam, user, { disabled: true });
      const meanwhile = [await magicToken(user), await resetToken(user)];
      await refused(reset(meanwhile[1]), 403);
      await setUser(iam, user, { disabled: false });
      for (const [forSignIn, forReset] of [before, meanwhile]) {
        await assertDead(forSignIn);
        await refused(reset(forReset), 400, "INVALID_TOKEN");
      }
    });

    it("ends with its user, even if it is older than the account or the address is taken again", async () => {
      const email = `${unique("user")}@example.com`;
      const older = await magicToken({ email });
      const user = await iam.signInByMagicLink(email);
      const newer = await magicToken(user);
      await ok(iam.operator.delete(`/api/nno/users/${user.id}`));
      await assertDead(older);
      await iam.signInByMagicLink(email);
      for (const token of [older, newer]) await assertDead(token);
    });
  });

  describe("a second factor's", () => {
    it("code that confirmed the set-up signs nobody in", async () => {
      const user = await iam.signInByMagicLink();
      const app = authenticatorApp((await ok(auth(user, "two-factor/enable", {}))).totpURI);
      const code = app.code();
      await ok(auth(user, "two-factor/verify-totp", { code }));
      const browser = browserAfter(iam, await challengeFor(iam, user));
      await refused(auth(browser, "two-factor/verify-totp", { code }), 401, "INVALID_CODE");
      await ok(auth(browser, "two-factor/verify-totp", { code: app.code(30_000) }));
    });

    it("challenge ends with the password that began it", async () => {
      const user = await enableTotp(iam, await iam.signUp({ verified: true }), PASSWORD);
      const challenge = await auth(iam.anonymous, "sign-in/email", { email: user.email, password: PASSWORD });
      await ok(auth(user, "change-password", { currentPassword: PASSWORD, newPassword: "another password" }));
      const answer = await auth(browserAfter(iam, challenge), "two-factor/verify-backup-code", {
        code: user.backupCodes[0],
      });
      assert.deepEqual([answer.status, cookiesOf(answer)], [401, ""]);
    });

    it("set-up does not lengthen a session that was not to be remembered", async () => {
      const { email } = await iam.signUp({ verified: true });
      const brief = await auth(iam.anonymous, "sign-in/email", { email, password: PASSWORD, rememberMe: false });
      const user = await enableTotp(iam, iam.sessionFrom(brief), PASSWORD);
      await ok(context(user));
      clock.advance(DAY);
      await refused(context(user), 401);
    });
  });

  it("as do a rejoined member's grants, a device approval and a service's earlier secret", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    await ok(org.owner.post("/api/nno/grants", { orgId: org.id, userId: user.id, permission: "*", granted: true }));
    await rejoin(org, user, ["member"]);
    assert.deepEqual((await ok(context(user))).permissions, []);

    const { device_code, user_code } = await ok(iam.anonymous.post("/oauth/device/code", {}));
    await ok(user.post("/oauth/device/authorize", { user_code }));
    for (const disabled of [true, false]) await setUser(iam, user, { disabled });
    const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
    assert.equal(
      (await ok(iam.anonymous.post("/oauth/token", { grant_type, device_code }), 400)).error,
      "invalid_grant",
    );

    const register = () => ok(iam.operator.post("/api/nno/services", { serviceId: "again", targets: ["iam"] }));
    const { secret } = await register();
    await ok(iam.operator.delete("/api/nno/services/again"));
    await register();
    await refused(iam.bearer(secret).post("/api/nno/service-token", { serviceId: "again", targetService: "iam" }), 401);
  });
});
