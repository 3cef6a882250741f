import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { localServer } from "../support/local_server.js";
import { authenticatorApp } from "../support/totp.js";
import { launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

const ANN = "ann@example.com";
const BOB = "bob@example.com";

describe("a team's first day, in a browser", () => {
  let browser, iam, productApp, ann, bob;
  const openMail = (person, address) => person.page.goto(iam.mail.linkTo(address).href);

  before(async () => {
    productApp = localServer(() => new Response("<h1>Product</h1>", { headers: { "content-type": "text/html" } }));
    iam = await startIamOnLocalhost({ RATE_LIMIT: "on", TRUSTED_ORIGINS: productApp.url });
    browser = await launchBrowser();
    ann = await Person.open(browser, iam, { permissions: ["clipboard-read", "clipboard-write"] });
    bob = await Person.open(browser, iam, { viewport: PHONE, colorScheme: "dark" });
  });

  after(async () => {
    await browser?.close();
    await productApp.close();
    await iam.close();
  });

  it("Ann signs up, is told what is wrong beside the field, and verifies her address", async () => {
    await ann.page.goto("/");
    await ann.sees("Sign in");
    await ann.follow("Sign up", "link");
    await ann.refusedWith(
      400,
      () => ann.submit({ "Name": "Ann Lee", "Email address": ANN, "Password": "short" }, "Create account"),
    );
    await ann.sees("Create your account");
    await ann.reads("Use at least 8 characters.");
    assert.equal(await ann.page.evaluate("document.activeElement.name"), "password");
    await ann.submit({ Password: PASSWORD }, "Create account");
    await ann.sees("Your organizations");

    await openMail(ann, ANN);
    await ann.sees("Verify your email address");
    await ann.follow("Verify address");
    await ann.reads("Your email address is verified.");
  });

  it("she creates an organization and a role, and invites Bob", async () => {
    await ann.follow("Create an organization", "link");
    await ann.submit({ Name: "Acme Inc." }, "Create organization");
    await ann.sees("Members");
    await ann.follow("Roles", "link");
    await ann.follow("New role", "link");
    await ann.submit({ Name: "billing", Permissions: "billing:*\nbilling:read" }, "Save role");
    await ann.reads("The role billing is saved.");
    await ann.follow("Invitations", "link");
    await ann.submit({ "Email addresses": BOB }, "Send invitations");
    await ann.sees("Invitations");
    await ann.reads(`${BOB} is invited.`);
  });

  it("Bob, who has no account, accepts on his phone, with that one mail", async () => {
    await openMail(bob, BOB);
    await bob.sees("Join Acme Inc.");
    await bob.submit({ "Your name": "Bob Ray", "Password (optional)": PASSWORD }, "Accept invitation");
    await bob.sees("Members");
    await bob.reads("You have joined Acme Inc.");
  });

  it("Ann gives him the role, denies him one permission, and sees the denial in the explorer", async () => {
    await ann.follow("Members", "link");
    await ann.follow(`Manage ${BOB}`, "link");
    await ann.page.getByRole("checkbox", { name: /^billing/ }).check();
    await ann.follow("Save roles");
    await ann.follow(`Check access of ${BOB}`, "link");
    await ann.submit({ Permission: "billing:write" }, "Check");
    await ann.reads("The role billing includes billing:*.");

    await ann.follow("Deny it", "link");
    await ann.submit({ Expires: "In 7 days" }, "Save");
    await ann.sees("Grants and denials");
    await ann.follow("Access explorer", "link");
    await ann.submit({ Member: BOB, Permission: "billing:write" }, "Check");
    await ann.sees("Access explorer");
    await ann.reads("Not allowed");
    await ann.reads("A denial of billing:write applies until");
    assert.match(await ann.page.locator(".ladder [aria-current]").innerText(), /A denial covers it/);
  });

  it("Bob approves a CLI login, which has that denial, and then revokes it", async () => {
    const client_id = "nno-cli";
    const cli = iam.anonymous.with({ "user-agent": "nno-cli/1.0" });
    const { device_code, user_code, verification_uri_complete } = await ok(
      cli.post("/oauth/device/code", { client_id }),
    );
    await bob.page.goto(verification_uri_complete);
    await bob.sees("Approve this login?");
    for (const text of [user_code, client_id, "127.0.0.1", BOB, "Acme Inc."]) await bob.reads(text);
    await bob.follow("Approve");
    await bob.sees("Device connected");

    const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
    const login = iam.bearer(
      (await ok(cli.post("/oauth/device/token", { grant_type, device_code, client_id }))).access_token,
    );
    const { permissions, denied } = await ok(login.get("/api/nno/session"));
    assert.deepEqual([permissions, denied], [["billing:read"], ["billing:write"]]);

    await bob.follow("See your sessions", "link");
    await bob.follow("Revoke nno-cli/1.0", "link");
    await bob.follow("Revoke session");
    await refused(login.get("/api/nno/session"), 401);
  });

  it("Ann exports the audit log, and copies a new API key that a reload does not make twice", async () => {
    await ann.follow("Audit log", "link");
    await ann.submit({ Event: "grant.created" }, "Filter");
    const [download] = await Promise.all([ann.page.waitForEvent("download"), ann.page.getByText("Export CSV").click()]);
    const lines = (await Deno.readTextFile(await download.path())).trim().split("\n");
    assert.deepEqual([lines.length, lines[1].includes("billing:write")], [2, true]);

    await ann.follow("API keys", "link");
    await ann.follow("New API key", "link");
    await ann.submit({ Name: "CI", Scopes: "zones:read" }, "Create key");
    await ann.sees("Your new API key");
    await ann.page.getByRole("button", { name: "Copy" }).click();
    await ann.page.getByText("Copied").waitFor();
    const key = await ann.page.evaluate("navigator.clipboard.readText()");
    assert.deepEqual((await ok(iam.bearer(key).get("/api/nno/session"))).permissions, ["zones:read"]);
    await ann.page.reload();
    await ann.sees("New API key");
  });

  it("she adds a passkey, and signs in with it on her way to a page", async () => {
    await ann.addVirtualAuthenticator();
    await ann.follow("Passkeys", "link");
    await ann.submit({ Name: "Laptop" }, "Add passkey");
    await ann.sees("Passkeys");
    await ann.reads("Your passkey is added.");
    await ann.page.getByRole("button", { name: "Add passkey" }).click();
    await ann.page.getByText("This device already has a passkey").waitFor();

    await ann.follow("Sign out");
    await ann.page.goto("/console/account/sessions");
    await ann.follow("Use a passkey");
    await ann.sees("Sessions");
  });

  it("at 127.0.0.1, where passkeys cannot work, she is told where they do", async () => {
    const visitor = await Person.open(browser, iam);
    await visitor.addVirtualAuthenticator();
    await visitor.page.goto(`${iam.origin.replace("localhost", "127.0.0.1")}/sign-in`);
    await visitor.page.getByRole("button", { name: "Use a passkey" }).click();
    await visitor.page.getByText("Passkeys do not work").waitFor();
    await visitor.reads(`Open ${iam.origin} instead.`);
  });

  it("Bob turns on TOTP, and is asked for a code after a magic link and after his password", async () => {
    await bob.page.getByRole("button", { name: "Menu" }).click();
    await bob.follow("Two-factor", "link");
    await bob.submit({ "Current password": PASSWORD }, "Set up");
    await bob.sees("Set up your authenticator app");
    const secret = (await bob.page.locator("#totp-key").innerText()).replaceAll(" ", "");
    const app = authenticatorApp(`otpauth://totp/bob?secret=${secret}`);
    await bob.submit({ "Six-digit code": app.code() }, "Turn on");
    await bob.sees("Two-factor is on");
    const [backupCode] = (await bob.page.locator("#secret").innerText()).split("\n");

    await bob.page.context().clearCookies();
    await bob.page.goto("/console/account");
    await bob.submit({ "Email address": BOB }, "Email me a sign-in link");
    await bob.sees("Check your email");
    await openMail(bob, BOB);
    await bob.follow("Sign in");
    await bob.sees("One more step");
    clock.advance(30_000);
    await bob.submit({ Code: app.code(30_000) }, "Verify");
    await bob.sees("Profile");

    await bob.page.context().clearCookies();
    await bob.page.goto("/console/account/two-factor");
    await bob.submit({ "Email address": BOB, "Password": PASSWORD }, "Sign in");
    await bob.follow("Use a backup code instead", "link");
    await bob.submit({ "Backup code": backupCode }, "Verify");
    await bob.sees("Two-factor authentication");
  });

  it("without script and by keyboard, Ann signs in and is sent on to an app on a trusted origin", async () => {
    const { page, problems } = await Person.open(browser, iam, { javaScriptEnabled: false });
    await page.goto(`/sign-in?next=${productApp.url}/home`);
    assert.equal(await page.getByText("Use a passkey").isVisible(), false);
    await page.locator(":focus").waitFor();
    await page.keyboard.type(ANN);
    await page.keyboard.press("Tab");
    await page.keyboard.type(PASSWORD);
    await page.keyboard.press("Enter");
    await page.waitForURL(`${productApp.url}/home`);
    assert.deepEqual(problems, []);
  });
});
