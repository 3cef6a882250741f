import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { NOTICES_WHILE_UNVERIFIED } from "../../lib/users/security_notices.ts";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";

describe("a security notice", () => {
  const iam = useIam();
  const subjects = ({ email }) => iam.mail.noticesTo(email).map(({ subject }) => subject);

  it("follows a password that is set or changed, and no sign-up, sign-in or refusal", async () => {
    const [user, passwordless] = [await iam.signUp(), await iam.signInByMagicLink()];
    const change = (currentPassword) =>
      user.post("/api/auth/change-password", { currentPassword, newPassword: `a ${PASSWORD}` });
    await iam.signIn(user.email);
    await refused(change("a wrong one"), 400);
    assert.deepEqual(subjects(user), []);
    await ok(change(PASSWORD));
    assert.deepEqual(subjects(user), ["Your password was changed"]);

    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email: passwordless.email }));
    const token = iam.mail.linkTo(passwordless.email).searchParams.get("token");
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD }));
    assert.deepEqual(subjects(passwordless), ["A password was added to your account"]);
  });

  it("follows each change of the second factor or the passkeys, whoever makes it, as one mail", async () => {
    const user = await enableTotp(iam, await iam.signInByMagicLink());
    const revokeAll = () =>
      ok(iam.operator.post(`/api/nno/users/${user.id}/revoke`, { passkeys: true, twoFactor: true }));
    await ok(user.post("/api/auth/two-factor/generate-backup-codes", {}));
    const device = new Authenticator(iam);
    const { id } = await ok(device.register(user));
    await ok(device.signIn());
    await ok(user.post("/api/auth/passkey/delete-passkey", { id }));
    await ok(new Authenticator(iam).register(user));
    await revokeAll();
    await iam.sweep();
    await revokeAll();
    assert.deepEqual(subjects(user), [
      "Two-factor authentication was turned on",
      "Your two-factor backup codes were replaced",
      "A passkey was added to your account",
      "A passkey was removed from your account",
      "A passkey was added to your account",
      "Two-factor authentication was turned off",
    ]);
    assert.match(iam.mail.noticesTo(user.email).at(-1).text, /turned off\. Your passkeys were removed/);
  });

  it("cannot flood an address that is not verified", async () => {
    for (const verified of [false, true]) {
      const user = await iam.signUp({ verified });
      for (let i = 0; i <= NOTICES_WHILE_UNVERIFIED; i++) await ok(new Authenticator(iam).register(user));
      assert.equal(subjects(user).length, NOTICES_WHILE_UNVERIFIED + Number(verified));
    }
  });
});
