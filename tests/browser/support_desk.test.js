// The jobs of a support desk and of one's own account, under a brand whose colour is hard to read.
// With SCREENSHOTS set to a folder, it saves a picture of each page.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { localServer } from "../support/local_server.js";
import { DESKTOP, launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

const SCREENSHOTS = Deno.env.get("SCREENSHOTS");
const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="#fa0"/></svg>';

describe("under a brand", () => {
  let browser, iam, app, admin;

  before(async () => {
    app = localServer(({ url }) =>
      url.endsWith(".svg")
        ? new Response(LOGO, { headers: { "content-type": "image/svg+xml" } })
        : new Response("<h1>The app</h1>", { headers: { "content-type": "text/html" } })
    );
    iam = await startIamOnLocalhost({
      BRAND_NAME: "Sunrise Cloud",
      BRAND_COLOR: "#ffd400",
      BRAND_LOGO_URL: `${app.url}/logo.svg`,
      APP_URL: `${app.url}/home`,
    });
    browser = await launchBrowser();
    admin = await browserOf(await iam.platformAdmin());
  });

  after(async () => {
    await browser?.close();
    await iam.close();
    await app.close();
  });

  async function browserOf(user) {
    const person = await Person.open(browser, iam);
    const [name, value] = user?.cookie.split("=") ?? [];
    if (user) await person.page.context().addCookies([{ name, value, url: iam.origin }]);
    return person;
  }

  async function inspect(person, heading) {
    for (const [viewport, colorScheme] of [[PHONE, "dark"], [PHONE, "light"], [DESKTOP, "dark"], [DESKTOP, "light"]]) {
      await person.page.setViewportSize(viewport);
      await person.page.emulateMedia({ colorScheme });
      const path = `${SCREENSHOTS}/brand/${heading.replace(/\W+/g, "-")}-${viewport.width}-${colorScheme}.png`;
      if (SCREENSHOTS) await person.page.screenshot({ path, fullPage: true });
      await person.sees(heading);
    }
  }

  it("someone signs up, is refused a common password, and lands in the app", async () => {
    const ann = await browserOf(null);
    await ann.page.goto("/sign-up");
    assert.equal(await ann.page.title(), "Create your account · Sunrise Cloud");
    assert.ok(await ann.page.locator(".brand img").evaluate((logo) => logo.naturalWidth > 0));
    const fields = { "Name": "Ann", "Email address": "ann@sunrise.example", "Password": "sunshine1" };
    await ann.refusedWith(400, () => ann.submit(fields, "Create account"));
    await ann.reads("too common");
    await inspect(ann, "Create your account");
    await ann.submit({ Password: PASSWORD }, "Create account");
    await ann.page.waitForURL(`${app.url}/home`);
  });

  it("an operator helps someone whose laptop was stolen, and who has a new address", async () => {
    const bob = await iam.signUp({ name: "Bob Ray", email: "bob@sunrise.example", verified: true });
    await iam.createOrganization(bob);
    const [key, laptop] = [await iam.createApiKey(bob, { name: "Deploys" }), new Authenticator(iam)];
    await ok(laptop.register(bob, { name: "Laptop" }));
    await ok(new Authenticator(iam).register(bob, { name: "Phone" }));
    for (let i = 0; i < 5; i++) await iam.cliLogin(bob);

    await admin.page.goto(`/console/operator/users/${bob.id}`);
    await inspect(admin, "Bob Ray");
    await admin.reads("Emailed link, Password, Passkey");
    await admin.follow("Show all", "link");
    await admin.sees("Sessions");
    assert.equal(await admin.page.locator("tbody tr").count(), 6);
    await admin.follow("Bob Ray", "link");

    for (
      const [link, button] of [["Remove Laptop", "Remove passkey"], ["Sign out everywhere"], ["Revoke all API keys"]]
    ) {
      await admin.follow(link, "link");
      await admin.follow(button ?? link);
    }
    for (const request of [laptop.signIn(), bob.get("/api/nno/session"), key.get("/api/nno/session")]) {
      await refused(request, 401);
    }
    await admin.reads("Phone");

    await admin.follow("Edit name or address", "link");
    await inspect(admin, "Edit name or address");
    await admin.submit({ "Email address": "robert@sunrise.example" }, "Save");
    await admin.reads("Not verified");
    const robert = await browserOf(null);
    await robert.page.goto(iam.mail.linkTo("robert@sunrise.example").href);
    await robert.follow("Verify address");
    await admin.page.reload();
    await admin.sees("Bob Ray");
    assert.ok((await ok(iam.operator.get(`/api/nno/users/${bob.id}`))).emailVerified);
  });

  it("an operator makes a user, and suspends an organization that has no platform", async () => {
    await admin.page.goto("/console/operator/users");
    await admin.follow("New user", "link");
    await inspect(admin, "New user");
    await admin.submit({ "Email address": "cat@sunrise.example", "Name": "Cat Lee" }, "Create user");
    await inspect(admin, "Cat Lee");

    const cat = await iam.signInByMagicLink("cat@sunrise.example");
    await ok(cat.post("/api/auth/organization/create", { name: "Cats", slug: "cats" }));
    await admin.page.goto("/console/operator/organizations");
    await admin.follow("Suspend cats", "link");
    await admin.follow("Suspend organization");
    await admin.reads("Cats is suspended");
  });

  it("someone changes their address, hands their organization over, and deletes their account", async () => {
    const user = await iam.signInByMagicLink("dan@sunrise.example");
    const org = await iam.createOrganization(user);
    const dan = await browserOf(user);
    const followMail = async (request, address) => dan.page.goto((await iam.mail.linkMailedBy(request, address)).href);

    await dan.page.goto("/console/account");
    await inspect(dan, "Profile");
    await dan.follow("Change address", "link");
    await inspect(dan, "Change your address");
    const email = "daniel@sunrise.example";
    await followMail(() => dan.submit({ "New email address": email }, "Send the link"), email);
    await inspect(dan, "Confirm your new address");
    await dan.follow("Change address");
    await dan.reads("Your email address is changed");

    await dan.follow("Delete account", "link");
    await dan.reads(org.slug);
    await inspect(dan, "Delete your account");
    await iam.addMember(org, ["owner"]);
    await dan.page.reload();
    await dan.sees("Delete your account");
    await followMail(() => dan.follow("Send the link"), email);
    await inspect(dan, "Delete your account?");
    await dan.follow("Delete my account");
    await dan.reads("Your account is deleted");
    await dan.sees("Sign in");
    await refused(iam.operator.get(`/api/nno/users/${user.id}`), 404);
  });
});
