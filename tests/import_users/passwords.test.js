import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Worker } from "node:worker_threads";
import { accounts } from "../../lib/users/resources/accounts.ts";
import { exportText } from "../data/files.js";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import {
  assertFindings,
  auditEvents,
  BCRYPT,
  csv,
  HASHES,
  LONG,
  OLD_PASSWORD,
  runImport,
  storedUser,
  trySignIn,
} from "./support.js";

describe("an imported password", () => {
  const iam = useIam();

  async function userWith(password_hash, more) {
    const [id, email] = [unique("id"), `${unique("user")}@example.com`];
    assertFindings(await runImport(iam, { "a.csv": csv({ id, email, email_verified: true, password_hash, ...more }) }));
    const hash = async () => (await iam.instance.store.take(accounts.indexes.by_user, 1, { prefix: [id] }))[0].password;
    const events = async () => (await auditEvents(iam, `userId=${id}`)).map(({ type }) => type);
    return { id, email, hash, events };
  }

  async function resetToken(email) {
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
    return iam.mail.linkTo(email).searchParams.get("token");
  }

  for (const [kind, hash] of Object.entries(HASHES)) {
    it(`of kind ${kind} signs in as it was typed, and gives way to our hash`, async () => {
      const user = await userWith(hash);
      await refused(trySignIn(iam, user.email, OLD_PASSWORD.normalize("NFKC")), 401);
      await refused(trySignIn(iam, user.email, ""), 401);
      assert.match(await user.hash(), /^imported:/);
      assert.equal((await iam.signIn(user.email, OLD_PASSWORD)).id, user.id);
      assert.match(await user.hash(), /^\w{32}:\w{128}$/);
    });
  }

  it("is cut at 72 bytes for bcrypt, and counts whole afterwards", async () => {
    const { email } = await userWith(LONG.hash);
    await iam.signIn(email, LONG.password);
    await refused(trySignIn(iam, email, `${LONG.password}!`), 401);
  });

  it("is rehashed without an event, a mail, or the end of a link, however many sign in at once", async () => {
    const user = await userWith(BCRYPT);
    const token = await resetToken(user.email);
    assert.deepEqual(statusCounts(await atOnce(() => trySignIn(iam, user.email), 3)), { 200: 3 });
    assert.deepEqual(
      new Set(await user.events()),
      new Set(["user.created", "password-reset.requested", "session.created"]),
    );
    assert.equal(iam.mail.mailsTo(user.email).length, 1);

    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: "a new long password" }));
    assert.ok((await user.events()).includes("password.changed"));
  });

  it("is changed like any other, also before its first sign-in", async () => {
    const user = await userWith(BCRYPT);
    const session = await iam.signInByMagicLink(user.email);
    const token = await resetToken(user.email);
    const newPassword = "a new long password";
    await ok(session.post("/api/auth/change-password", { currentPassword: OLD_PASSWORD, newPassword }));
    assert.ok((await user.events()).includes("password.changed"));
    await refused(iam.anonymous.post("/api/auth/reset-password", { token, newPassword }), 400);
    await refused(trySignIn(iam, user.email), 401);
  });

  it("does not let a disabled user in", async () => {
    await refused(trySignIn(iam, (await userWith(BCRYPT, { disabled: true })).email), 403);
  });

  it("is sealed in the store, with Firebase's signer key", async () => {
    await userWith(HASHES.firebase);
    assert.ok(!(await exportText(iam.instance.store)).includes(/sk=([^$]+)/.exec(HASHES.firebase)[1]));
  });

  it("is checked on another thread, while other requests are answered", async (t) => {
    const [{ email }, other] = [await userWith(BCRYPT), await iam.signInByMagicLink()];
    const handedOver = Promise.withResolvers();
    const { postMessage } = Worker.prototype;
    t.mock.method(Worker.prototype, "postMessage", function (message) {
      handedOver.resolve(() => postMessage.call(this, message));
    });
    const attempt = refused(trySignIn(iam, email, "a wrong password"), 401);
    const letWorkerBegin = await Promise.race([
      handedOver.promise,
      attempt.then(() => assert.fail("no worker was asked")),
    ]);
    await ok(other.get("/api/nno/session"));
    letWorkerBegin();
    await attempt;
  });

  it("is refused with its row if it is damaged or too costly, unless it may be dropped", async () => {
    const faults = [
      [BCRYPT.replace("$04$", "$31$"), /bcrypt cost is 31/],
      [HASHES.argon2id.replace("m=64", "m=4194304"), /Argon2 memory/],
      [HASHES.argon2id.replace("t=3", "t=99999"), /times passes/],
      [HASHES.argon2id.replace("v=19", "v=16"), /version 19/],
      [HASHES.django.replace("$1000$", "$999999999$"), /PBKDF2 rounds/],
      [HASHES.firebase.replace("n=10", "n=30"), /scrypt memory/],
      [BCRYPT.slice(0, -1), /damaged/],
      [HASHES.django.replace(/[^$]+$/, "AA=="), /damaged/],
    ];
    const files = {
      "a.csv": csv(...faults.map(([password_hash], i) => ({ email: `${i}@bad.example`, password_hash }))),
    };
    const first = await runImport(iam, files);
    assertFindings(first, ...faults.map(([, cause], i) => new RegExp(`:${i + 2} refused .*${cause.source}`)));
    assert.equal(await storedUser(iam, "0@bad.example"), null);

    const second = await runImport(iam, files, { dropUnreadable: true });
    assert.deepEqual(second.imported, { user: faults.length });
    assertFindings(second, ...faults.map(() => / lost /));
  });

  it("stays behind, and is not shown, if its kind is unknown", async () => {
    const result = await runImport(iam, { "a.csv": csv({ email: "md5@example.com", password_hash: "hunter2" }) });
    assertFindings(result, /^a.csv:2 lost md5@example.com: the password: a hash of kind unknown/);
    await refused(trySignIn(iam, "md5@example.com", "hunter2"), 401);
  });
});
