import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { authenticatorApp } from "../support/totp.js";
import { shows, Tab } from "./support.js";

const ACCOUNT = "/console/account";

describe("the account pages", () => {
  const iam = useIam();

  it("save a profile, and no picture that is not an http(s) URL", async () => {
    const user = await iam.signInByMagicLink();
    const save = (image) =>
      new Tab(iam, user).post(ACCOUNT, { intent: "save", name: "Ann", image, role: "platform-admin" });
    assert.match((await save("javascript:alert(1)")).problemOf("image"), /http\(s\) URL/);
    for (const image of ["https://example.com/a.png", ""]) {
      await shows(save(image), "is saved");
      const profile = await ok(user.get("/api/auth/profile"));
      assert.deepEqual([profile.name, profile.image, profile.role], ["Ann", image || null, "user"]);
    }
  });

  it("warn that two-factor does not hold against an emailed link until the address is verified", async () => {
    const warning = "signing in by emailed link removes your password, two-factor";
    const open = (user) => new Tab(iam, user).open(`${ACCOUNT}/two-factor`);
    await shows(open(await iam.signUp()), warning);
    assert.ok(!(await open(await iam.signInByMagicLink())).text.includes(warning));
  });

  it("change a password, which ends the other sessions and keeps this one", async () => {
    const user = await iam.signUp();
    const cli = await iam.cliLogin(user);
    const tab = new Tab(iam, user);
    const change = (password) =>
      tab.post(`${ACCOUNT}/password`, { intent: "change", password, newPassword: "a new password" });
    assert.equal((await change("wrong")).problemOf("password"), "That is not your password.");
    await shows(change(PASSWORD), "Your password is changed");
    await refused(cli.get("/api/nno/session"), 401);
    await iam.signIn(user.email, "a new password");
  });

  it("mail a link to someone who has no password", async () => {
    const user = await iam.signInByMagicLink();
    await shows(new Tab(iam, user).post(`${ACCOUNT}/password`, { intent: "mail" }), "You have no password");
    assert.equal(iam.mail.linkTo(user.email).pathname, "/reset-password");
  });

  it("revoke one CLI login, or all other sessions", async () => {
    const user = await iam.signInByMagicLink();
    const other = await iam.signInByMagicLink(user.email);
    clock.advance(1000);
    const cli = await iam.cliLogin(user);
    const tab = new Tab(iam, user);
    const list = await shows(tab.open(`${ACCOUNT}/sessions`), "CLI login");
    await shows(tab.open(list.link("Revoke<")), "a command line that signed in on ");
    await shows(tab.confirm(list.link("Revoke<")), "is revoked");
    await refused(iam.refresh(cli.refreshToken), 400);
    await ok(other.get("/api/nno/session"));
    await shows(tab.confirm(list.link("Revoke all others")), "This device");
    await refused(other.get("/api/nno/session"), 401);
  });

  it("show a new API key once, with the organization, scopes and expiry that were chosen", async () => {
    const first = await iam.createOrganization();
    await iam.createOrganization(first.owner);
    const tab = new Tab(iam, first.owner);
    const fields = {
      intent: "create",
      name: "CI",
      orgId: first.id,
      scopes: "Zones:*, billing:read\r\n",
      expiresIn: "3600",
    };
    const bad = await tab.post(`${ACCOUNT}/api-keys/new`, { ...fields, scopes: "ok\nz*nes" });
    assert.deepEqual([bad.valueOf("scopes"), bad.problemOf("scopes").startsWith("“z*nes”")], ["ok\nz*nes", true]);
    await shows(tab.post(`${ACCOUNT}/api-keys/new`, { ...fields, scopes: " " }), "Give at least one", 400);

    const { secret } = await tab.post(`${ACCOUNT}/api-keys/new`, fields);
    const { tenant, permissions } = await ok(iam.bearer(secret).get("/api/nno/session"));
    assert.deepEqual([tenant.id, permissions], [first.id, ["billing:read", "zones:*"]]);
    assert.ok(!(await shows(tab.open(`${ACCOUNT}/api-keys`), secret.slice(0, 12))).html.includes(secret));
    clock.advance(HOUR + 1000);
    await refused(iam.bearer(secret).get("/api/nno/session"), 401);
    await shows(tab.open(`${ACCOUNT}/api-keys`), "No API keys yet");
  });

  it("revoke an API key", async () => {
    const user = await iam.signInByMagicLink();
    const tab = new Tab(iam, user);
    const { secret } = await tab.post(`${ACCOUNT}/api-keys/new`, {
      intent: "create",
      name: "CI",
      scopes: "*",
      expiresIn: "never",
    });
    await ok(iam.bearer(secret).get("/api/nno/session"));
    await shows(tab.confirm((await tab.open(`${ACCOUNT}/api-keys`)).link("Revoke")), "is revoked");
    await refused(iam.bearer(secret).get("/api/nno/session"), 401);
  });

  it("turn TOTP on despite a wrong first code, replace backup codes, and turn it off", async () => {
    const path = `${ACCOUNT}/two-factor`;
    const tab = new Tab(iam, await iam.signInByMagicLink());
    const confirm = (page, code) =>
      tab.confirm(path, { code, totpURI: page.valueOf("totpURI"), backupCodes: page.valueOf("backupCodes") });
    const scan = await shows(tab.post(path, { intent: "start" }), "Scan this code");
    const app = authenticatorApp(scan.valueOf("totpURI"));
    const again = await shows(confirm(scan, app.wrongCode()), "That code is wrong", 400);
    const { secret: first } = await shows(confirm(again, app.code()), "Two-factor is on");
    const { secret: second } = await tab.confirm(`${path}/backup-codes`);
    assert.equal(new Set(`${first}\n${second}`.split("\n")).size, 20);
    await shows(tab.confirm(`${path}/turn-off`), "Two-factor authentication is off");
  });

  it("remove a passkey, and ask for a new sign-in before adding one to an old session", async () => {
    const user = await iam.signInByMagicLink();
    const device = new Authenticator(iam);
    await ok(device.register(user, { name: "Laptop" }));
    const tab = new Tab(iam, user);
    await shows(
      tab.post(`${ACCOUNT}/passkeys`, { intent: "passkey", name: "Other", credential: "" }),
      "needs JavaScript",
      400,
    );
    await shows(
      tab.confirm((await shows(tab.open(`${ACCOUNT}/passkeys`), "Laptop")).link("Remove")),
      "No passkeys yet",
    );
    await refused(device.signIn(), 401);
    clock.advance(DAY);
    await shows(tab.open(`${ACCOUNT}/passkeys`), "Sign in again");
  });

  it("ask someone with no password for a new sign-in before TOTP is set up on an old session", async () => {
    const tab = new Tab(iam, await iam.signInByMagicLink());
    clock.advance(DAY);
    await shows(tab.open(`${ACCOUNT}/two-factor`), "Sign in again");
  });

  it("keep the cookie of a session that is in use alive", async () => {
    const user = await iam.signInByMagicLink();
    clock.advance(4 * DAY);
    assert.match((await user.browser.get(ACCOUNT)).headers.get("set-cookie"), /session_token=.*Max-Age=604800/);
  });
});
