// Opens the pages under a brand, wide and narrow, light and dark; of those that only ask to confirm, a few stand for
// the rest. With SCREENSHOTS set to a folder, it saves a picture of each.
import { after, before, describe, it } from "node:test";
import { Authenticator } from "../support/authenticator.js";
import { ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { authenticatorApp } from "../support/totp.js";
import { deliverAll, LOOPBACK_ALLOWED, startReceiver } from "../support/webhooks.js";
import { DESKTOP, launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

const SCREENSHOTS = Deno.env.get("SCREENSHOTS");
const LOOKS = { desktop: [DESKTOP, "light"], phone: [PHONE, "light"], dark: [DESKTOP, "dark"] };
// Colours do not depend on the width, so a dark phone is only pictured.
if (SCREENSHOTS) LOOKS["dark-phone"] = [PHONE, "dark"];
const LONG = "Wolfeschlegelsteinhausenbergerdorff-Montgomery-Featherstonehaugh";

describe("every page", () => {
  let browser, iam, scene;

  before(async () => {
    iam = await startIamOnLocalhost({ BRAND_NAME: "Northwind Cloud", BRAND_COLOR: "#0b7a5c", ...LOOPBACK_ALLOWED });
    browser = await launchBrowser();
    scene = await setScene(iam);
  });

  after(async () => {
    await browser?.close();
    await iam.close();
  });

  async function browserOf(user) {
    const person = await Person.open(browser, iam);
    if (user) {
      const [name, value] = user.cookie.split("=");
      await person.page.context().addCookies([{ name, value, url: iam.origin }]);
    }
    return person;
  }

  let taken = 0;
  async function inspect(person, heading) {
    const name = `${String(++taken).padStart(2, "0")}-${heading.toLowerCase().replace(/\W+/g, "-").slice(0, 30)}`;
    for (const [look, [viewport, colorScheme]] of Object.entries(LOOKS)) {
      await person.page.setViewportSize(viewport);
      await person.page.emulateMedia({ colorScheme });
      if (SCREENSHOTS) await person.page.screenshot({ path: `${SCREENSHOTS}/${look}/${name}.png`, fullPage: true });
      if (look !== "dark-phone") await person.sees(heading);
      await person.seesWholeAddresses();
    }
  }

  async function tour(person, headings) {
    for (const [path, heading] of Object.entries(headings)) {
      await person.page.goto(path);
      await inspect(person, heading);
    }
  }

  it("for getting in is accessible and fits the screen", async () => {
    const visitor = await browserOf(null);
    const { email } = await iam.signUp();
    const verification = iam.mail.linkTo(email);
    const mailedBy = (path) =>
      iam.mail.linkMailedBy(() => ok(iam.anonymous.post(`/api/auth/${path}`, { email })), email);
    await visitor.page.context().addCookies([{ name: "better-auth.two_factor", value: "pending", url: iam.origin }]);
    await tour(visitor, {
      "/sign-up": "Create your account",
      "/forgot-password": "Reset your password",
      [await mailedBy("request-password-reset")]: "Choose a new password",
      [await mailedBy("sign-in/magic-link")]: "Finish signing in",
      [verification]: "Verify your email address",
      "/two-factor": "One more step",
      "/sign-out": "Sign out?",
      [`/accept-invitation?id=${scene.invitation.id}`]: "Join Acme",
      [iam.mail.linkTo(scene.invitation.email)]: "Join Acme",
      "/sign-in": "Sign in",
    });
    await visitor.refusedWith(
      400,
      () => visitor.submit({ "Email address": "ann@acme.example", "Password": "wrong" }, "Sign in"),
    );
    await inspect(visitor, "Sign in");
    await visitor.follow("Email me a sign-in link");
    await inspect(visitor, "Check your email");
    await visitor.refusedWith(400, () => visitor.page.goto("/magic-link"));
    await inspect(visitor, "This link no longer works");
    await visitor.refusedWith(404, () => visitor.page.goto("/console/nowhere"));
    await inspect(visitor, "Not found");

    const { user_code } = await ok(scene.cli.post("/oauth/device/code", { client_id: "nno-cli" }));
    const ann = await browserOf(scene.ann);
    await tour(ann, { "/activate": "Connect a device", [`/activate?user_code=${user_code}`]: "Approve this login?" });
    await ann.follow("Approve");
    await inspect(ann, "Device connected");

    await tour(await browserOf(await iam.signInByMagicLink(scene.invitation.email)), {
      "/console": "Your organizations",
      [`/accept-invitation?id=${scene.invitation.id}`]: "Join Acme",
    });
  });

  it("of an organization is accessible and fits the screen", async () => {
    const at = `/console/organizations/${scene.orgId}`;
    const ann = await browserOf(scene.ann);
    await tour(ann, {
      "/console/organizations": "Your organizations",
      [`${at}/members`]: "Members",
      [`${at}/members/${scene.bob.id}`]: "Bob Ray",
      [`${at}/invitations`]: "Invitations",
      [`${at}/roles`]: "Roles",
      [`${at}/roles/new`]: "New role",
      [`${at}/roles/edit/billing`]: "Edit billing",
      [`${at}/roles/delete/billing`]: "Delete this role?",
      [`${at}/grants`]: "Grants and denials",
      [`${at}/grants/new`]: "Grant or deny a permission",
      [`${at}/explorer`]: "Access explorer",
      [`${at}/explorer?email=${scene.bob.email}&permission=billing:refund`]: "Access explorer",
      [`${at}/explorer?email=${scene.bob.email}&permission=billing:read`]: "Access explorer",
      [`${at}/directory`]: "Directory sync",
      [`${at}/directory/refused`]: "Refused requests",
      [`${at}/directory/tokens`]: "SCIM tokens",
      [`${at}/audit`]: "Audit log",
      [`${at}/settings`]: "Settings",
      [`${at}/settings/delete`]: "Delete this organization?",
    });

    await ann.page.goto(`${at}/invitations`);
    const pasted = "Fay Wu <fay@acme.example>, gus@acme.example, bob@acme.example, hal.acme.example";
    await ann.submit({ "Email addresses": pasted }, "Send invitations");
    await inspect(ann, "Invitations");

    await ann.page.goto(`${at}/audit?type=grant.created`);
    await ann.page.locator(".event summary").last().click();
    await ann.page.locator(".switcher summary").click();
    await inspect(ann, "Audit log");
    await ann.page.setViewportSize(PHONE);
    await ann.page.getByRole("button", { name: "Menu" }).click();
    await inspect(ann, "Audit log");
  });

  it("of webhooks is accessible and fits the screen", async () => {
    const { orgId } = scene;
    const at = `/console/organizations/${orgId}`;
    await using receiver = await startReceiver(scene.ann, { orgId, types: ["role.*", "member.added"] });
    await using gone = await startReceiver(scene.ann, { orgId });
    gone.answerWith(410);
    receiver.answer = ({ details }) => new Response(null, { status: details.role === "audit" ? 500 : 200 });
    for (const role of ["audit", "support"]) {
      await ok(scene.ann.post("/api/nno/roles", { orgId, role, permissions: [] }));
    }
    await deliverAll(iam);
    await gone.close();
    for (const { path } of [receiver, gone]) await ok(scene.ann.post(`${path}/test`));

    const ann = await browserOf(scene.ann);
    await tour(ann, {
      [`${at}/webhooks`]: "Webhooks",
      [`${at}/webhooks/${receiver.id}`]: new URL(receiver.url).host,
      [`${at}/webhooks/${gone.id}`]: new URL(gone.url).host,
      [`${at}/webhooks/${receiver.id}/settings`]: "Endpoint settings",
      [`${at}/webhooks/${receiver.id}/rotate`]: "Rotate this secret?",
    });
    await ann.follow("Rotate secret");
    await inspect(ann, `The secret for ${new URL(receiver.url).host}`);
  });

  it("of an account is accessible and fits the screen", async () => {
    const ann = await browserOf(scene.ann);
    await tour(ann, {
      "/console/account": "Profile",
      "/console/account/password": "Password",
      "/console/account/passkeys": "Passkeys",
      "/console/account/sessions": "Sessions",
      "/console/account/activity": "Activity",
      "/console/account/api-keys": "API keys",
      "/console/account/api-keys/new": "New API key",
    });
    await ann.submit({ Name: "Nightly report" }, "Create key");
    await inspect(ann, "Your new API key");

    const newcomer = await browserOf(await iam.signUp({ name: LONG }));
    await tour(newcomer, {
      "/console": "Your organizations",
      "/console/new-organization": "New organization",
      "/console/account/api-keys": "API keys",
      "/console/account/password": "Password",
      "/console/account/two-factor": "Two-factor authentication",
    });
    await newcomer.submit({ "Current password": PASSWORD }, "Set up");
    await inspect(newcomer, "Set up your authenticator app");
    const app = authenticatorApp(await newcomer.page.locator("[name=totpURI]").inputValue());
    await newcomer.submit({ "Six-digit code": app.code() }, "Turn on");
    await inspect(newcomer, "Two-factor is on");
    await tour(newcomer, {
      "/console/account/two-factor": "Two-factor authentication",
      "/console/account/two-factor/turn-off": "Turn two-factor off?",
    });
  });

  it("of an operator is accessible and fits the screen", async () => {
    await tour(await browserOf(await iam.platformAdmin()), {
      "/console/operator/organizations": "Organizations",
      [`/console/organizations/${scene.suspended.id}/members`]: "Members",
      "/console/operator/users": "Users",
      [`/console/operator/users/${scene.bob.id}`]: "Bob Ray",
      "/console/operator/services": "Services",
      "/console/operator/services/new": "Register a service",
      "/console/operator/signing-keys": "Signing keys",
      "/console/operator/webhooks": "Platform webhooks",
      "/console/operator/new-webhook": "Add an endpoint",
      "/console/operator/audit": "Platform audit log",
    });
  });
});

/** A small company, with one name long enough to strain every layout. */
async function setScene(iam) {
  async function person(email, name) {
    const user = await iam.signInByMagicLink(email);
    await ok(user.patch("/api/auth/profile", { name }));
    return user;
  }
  const ann = await person("ann@acme.example", "Ann Lee");
  const suspended = await iam.createOrganization(ann);
  await ok(ann.post("/api/auth/organization/update", { data: { name: LONG } }));
  await ok(iam.operator.post("/internal/platform-status", { platformId: suspended.platformId, status: "suspended" }));
  const { orgId } = await ok(ann.browser.post("/api/nno/org-setup", { name: "Acme", slug: "acme" }));

  const roles = {
    billing: ["billing:*", "billing:read", "invoices:read"],
    member: ["zones:read"],
    deployer: ["zones:*", "builds:run"],
  };
  for (const [role, permissions] of Object.entries(roles)) {
    await ok(ann.post("/api/nno/roles", { orgId, role, permissions }));
  }
  const join = async (email, name, roles) => await iam.addMember({ id: orgId }, roles, await person(email, name));
  const bob = await join("bob@acme.example", "Bob Ray", ["member", "billing"]);
  const cleo = await join("cleo@acme.example", "Cleo Okafor", ["admin", "deployer"]);
  const dan = await join("daniel.featherstone@engineering.acme.example", "Dan Featherstone", ["member"]);
  await ok(iam.operator.patch(`/api/nno/users/${dan.id}`, { disabled: true }));
  await join(`${LONG.toLowerCase()}@acme.example`, LONG, ["member"]);

  const expiresAt = Math.floor(Date.now() / 1000) + 7 * 86_400;
  await ok(
    ann.post("/api/nno/grants", { orgId, userId: bob.id, permission: "billing:refund", granted: false, expiresAt }),
  );
  await ok(ann.post("/api/nno/grants", { orgId, userId: cleo.id, permission: "secrets:read", granted: true }));
  const invitation = await ok(ann.post(`/api/nno/organizations/${orgId}/invitations`, { email: "dev@acme.example" }));
  await iam.createApiKey(ann, {
    name: "Deploy pipeline",
    expiresIn: 86_400,
    metadata: { scopes: ["zones:*", "builds:run"] },
  });
  await ok(new Authenticator(iam).register(ann, { name: "Work laptop" }));
  await iam.cliLogin(ann);
  await ok(iam.operator.post("/api/nno/services", { serviceId: "gateway", targets: ["iam", "registry"] }));
  await iam.serviceToken();
  await ok(iam.operator.post("/api/nno/signing-keys/rotate"));
  return { ann, bob, orgId, suspended, invitation, cli: iam.anonymous.with({ "user-agent": "nno-iam/1.0.0 (linux)" }) };
}
