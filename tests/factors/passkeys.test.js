import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { PASSKEYS_PER_USER } from "../../lib/sign_in/passkeys.ts";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { Authenticator } from "../support/authenticator.js";
import { atOnce, cookiesOf, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { browserAfter, enableTotp } from "../support/totp.js";

describe("passkeys", () => {
  const iam = useIam();

  async function withPasskey(user) {
    user ??= await iam.signInByMagicLink();
    const device = new Authenticator(iam);
    const { id } = await ok(device.register(user, { name: "Laptop" }));
    return { user, device, id };
  }

  it("sign their user in until deleted, and are audited", async () => {
    const { user, device, id } = await withPasskey();
    assert.equal((await ok(browserAfter(iam, await device.signIn()).get("/api/nno/session"))).userId, user.id);
    await ok(user.post("/api/auth/passkey/update-passkey", { id, name: "Desk" }));
    assert.deepEqual((await ok(user.get("/api/auth/passkey/list-user-passkeys"))).map(({ name }) => name), ["Desk"]);
    await ok(user.post("/api/auth/passkey/delete-passkey", { id }));
    await refused(device.signIn(), 401, "PASSKEY_NOT_FOUND");

    const types = (await user.all("/api/audit/authentication")).map(({ type }) => type);
    assert.deepEqual(types.filter((type) => type.startsWith("passkey.")), ["passkey.deleted", "passkey.created"]);
    const { data: [failure] } = await ok(iam.operator.get("/api/audit/events?type=sign-in.failed"));
    assert.equal(failure.details.method, "passkey");
  });

  it("stand in for TOTP only because the device verified its user", async () => {
    const { user, device } = await withPasskey(await enableTotp(iam, await iam.signInByMagicLink()));
    const unverified = await device.signIn({ verified: false });
    assert.deepEqual([unverified.status, cookiesOf(unverified)], [400, ""]);
    await ok(browserAfter(iam, await device.signIn()).get("/api/nno/session"));
    await refused(new Authenticator(iam).register(user, { verified: false }), 400);
  });

  it("refuse a ceremony on a foreign origin", async () => {
    const { user, device } = await withPasskey();
    await refused(device.signIn({ origin: "https://other.example" }), 400);
    await refused(new Authenticator(iam).register(user, { origin: "https://other.example" }), 400);
  });

  it("give one session for an assertion sent at once", async () => {
    const { user, device } = await withPasskey();
    assert.deepEqual(statusCounts(await atOnce(await device.assert())), { 200: 1, 400: 19 });
    assert.equal((await user.all("/api/sessions")).length, 2);
  });

  it("use a challenge up on a failure, and let it lapse", async () => {
    const { device } = await withPasskey();
    const failing = await device.assert({ verified: false });
    await refused(failing(), 400, "AUTHENTICATION_FAILED");
    await refused(failing(), 400, "CHALLENGE_NOT_FOUND");
    const late = await device.assert();
    clock.advance(5 * MINUTE + 1000);
    await refused(late(), 400, "CHALLENGE_NOT_FOUND");
  });

  it("belong to one user", async () => {
    const { device, id } = await withPasskey();
    const other = await iam.signInByMagicLink();
    await refused(other.post("/api/auth/passkey/delete-passkey", { id }), 404);
    await refused(other.post("/api/auth/passkey/update-passkey", { id, name: "Mine" }), 404);
    await refused(device.register(other), 409, "CONFLICT");
    await ok(device.signIn());
  });

  it("are added only by a session less than a day old, up to a limit", async () => {
    const user = await iam.signInByMagicLink();
    for (let i = 0; i < PASSKEYS_PER_USER; i++) await withPasskey(user);
    await refused(new Authenticator(iam).register(user), 409, "LIMIT_EXCEEDED");
    clock.advance(DAY);
    await refused(user.get("/api/auth/passkey/generate-register-options"), 403, "SESSION_NOT_FRESH");
  });

  it("do not sign a disabled user in", async () => {
    const { user, device } = await withPasskey();
    await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }));
    await refused(device.signIn(), 403);
  });

  it("end when the mailbox's owner claims an unverified account", async () => {
    const { user, device } = await withPasskey(await iam.signUp());
    const owner = await iam.signInByMagicLink(user.email);
    await refused(device.signIn(), 401);
    assert.deepEqual(await ok(owner.get("/api/auth/passkey/list-user-passkeys")), []);
  });

  it("refuse malformed responses with a 4xx", async () => {
    const user = await iam.signInByMagicLink();
    const responses = [null, "x", {}, { id: "x".repeat(5000) }, { id: [] }, {
      id: "a",
      response: { attestationObject: "%" },
    }];
    for (const [options, verify] of [["register", "registration"], ["authenticate", "authentication"]]) {
      for (const response of responses) {
        const cookie = cookiesOf(await user.get(`/api/auth/passkey/generate-${options}-options`));
        const { status } = await user.with({ cookie }).post(`/api/auth/passkey/verify-${verify}`, { response });
        assert.ok([400, 401].includes(status), `${verify} answered ${status}`);
      }
    }
  });
});
