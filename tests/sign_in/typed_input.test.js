// What people type, and what an app's forms send for them.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Authenticator } from "../support/authenticator.js";
import { cookiesOf, ok, refused } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { authenticatorApp } from "../support/totp.js";

describe("what people type", () => {
  const iam = useIam();

  async function turnOnTotp(user, body) {
    const { totpURI, backupCodes } = await ok(user.post("/api/auth/two-factor/enable", body));
    const code = authenticatorApp(totpURI).code().replace(/^.../, "$&-");
    await ok(user.post("/api/auth/two-factor/verify-totp", { code }));
    return backupCodes;
  }

  async function followMagicLink(email) {
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    return await iam.anonymous.get(
      `/api/auth/magic-link/verify?token=${iam.mail.linkTo(email).searchParams.get("token")}`,
    );
  }

  it("is a backup code however it is hyphenated, and still only once", async () => {
    const user = await iam.signInByMagicLink();
    const codes = await turnOnTotp(user, {});
    const signInWith = async (code) =>
      iam.anonymous.with({ cookie: cookiesOf(await followMagicLink(user.email)), origin: iam.origin })
        .post("/api/auth/two-factor/verify-backup-code", { code });
    for (const [i, between] of ["", " ", "–", " - "].entries()) {
      await ok(signInWith(codes[i].replace("-", between).toUpperCase()));
    }
    await refused(signInWith(codes[0]), 401, "INVALID_BACKUP_CODE");
  });

  for (
    const [typed, stored] of [["Bücher.example", "xn--bcher-kva.example"], ["example.рф", "example.xn--p1ai"]]
  ) {
    it(`is one user at ${typed} and ${stored}`, async () => {
      const name = unique("ann");
      const [email, ascii] = [`${name}@${typed}`, `${name}@${stored}`];
      const user = await iam.signUp({ email });
      assert.equal(user.email, ascii);
      await ok(iam.anonymous.get(`/api/auth/verify-email${iam.mail.linkTo(ascii).search.split("&")[0]}`));
      await refused(iam.anonymous.post("/api/auth/sign-up/email", { email: ascii, name, password: PASSWORD }), 422);
      assert.equal((await iam.signIn(email.normalize("NFD"))).id, user.id);
      assert.equal((await iam.signInByMagicLink(ascii)).id, user.id);
      await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
      assert.equal(iam.mail.linkTo(ascii).pathname, "/reset-password");
      assert.deepEqual((await ok(iam.operator.get(`/api/nno/users?email=${email}`))).data.map(({ id }) => id), [
        user.id,
      ]);

      const { owner } = await iam.createOrganization();
      const { id } = await ok(owner.post("/api/auth/organization/invite-member", { email, role: "member" }));
      await ok(user.post("/api/auth/organization/accept-invitation", { invitationId: id }));
      await ok(owner.post("/api/auth/organization/remove-member", { memberIdOrEmail: email }));
    });
  }

  it("is no address if only a URL's parser would make one of it", async () => {
    for (
      const domain of ["bü.example/x", "bü.example:25", "bü%2Eexample", "bü.example#", "bü..example", "example.xn--"]
    ) {
      await refused(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: `ann@${domain}` }), 400);
    }
  });

  it("is no image or logo when the field is empty", async () => {
    const url = "https://example.com/a.png";
    const user = iam.sessionFrom(
      await iam.anonymous.post("/api/auth/sign-up/email", {
        email: "eve@example.com",
        name: "Eve",
        password: PASSWORD,
        image: "",
      }),
    );
    const image = async () => (await ok(user.get("/api/auth/profile"))).image;
    assert.equal(await image(), null);
    for (const [method, path] of [["post", "/api/auth/update-user"], ["patch", "/api/auth/profile"]]) {
      await ok(user[method](path, { image: url }));
      await ok(user[method](path, { name: "Eva" }));
      assert.equal(await image(), url);
      await ok(user[method](path, { image: "" }));
      assert.equal(await image(), null);
    }
    const created = await ok(user.post("/api/auth/organization/create", { name: "A", slug: unique("a"), logo: "" }));
    assert.equal(created.logo ?? null, null);
    const update = async (data) => (await ok(user.post("/api/auth/organization/update", { data }))).logo ?? null;
    assert.deepEqual([await update({ logo: url }), await update({ name: "B" }), await update({ logo: "" })], [
      url,
      url,
      null,
    ]);
  });

  it("is answered by a mail that says what a magic link removed from an unverified account", async () => {
    const user = await iam.signUp();
    await ok(new Authenticator(iam).register(user));
    await turnOnTotp(user, { password: PASSWORD });
    const notices = () => iam.mail.mailsTo(user.email).filter(({ subject }) => /were removed/.test(subject));
    await ok(followMagicLink(user.email));
    assert.match(
      notices()[0].text,
      /removed the password, two-factor authentication, the passkeys, all earlier sessions/,
    );
    await ok(followMagicLink(user.email));
    assert.equal(notices().length, 1);
  });

  it("is answered by such a mail after a reset too, which keeps the new password", async () => {
    const { email } = await iam.signUp();
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
    const token = iam.mail.linkTo(email).searchParams.get("token");
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: "another long password" }));
    const { text } = iam.mail.mailsTo(email).findLast(({ subject }) => subject !== "Your password was changed");
    assert.match(text, /removed all earlier sessions and any CLI logins and API keys/);
  });
});
