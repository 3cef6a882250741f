import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { PASSWORD } from "../support/driver.js";
import { authenticatorApp } from "../support/totp.js";
import { launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

describe("requiring a second factor, in a browser", () => {
  let browser, iam, org, owner, member, ann, bob;
  const pathOf = (page) => `/console/organizations/${org.id}/${page}`;

  async function signIn(person, { email }, path) {
    await person.page.goto(path);
    await person.submit({ "Email address": email, "Password": PASSWORD }, "Sign in");
  }

  async function setUpApp(person) {
    await person.submit({ "Current password": PASSWORD }, "Set up");
    const app = authenticatorApp(await person.page.locator('a[href^="otpauth:"]').getAttribute("href"));
    await person.submit({ "Six-digit code": app.code() }, "Turn on");
    await person.follow("Done", "link");
  }

  before(async () => {
    iam = await startIamOnLocalhost();
    owner = await iam.signUp({ name: "Ann Lee", email: "ann@example.com", verified: true });
    org = await iam.createOrganization(owner);
    member = await iam.addMember(org, ["member"], await iam.signUp({ name: "Bob Ray", email: "bob@example.com" }));
    browser = await launchBrowser();
    ann = await Person.open(browser, iam);
    bob = await Person.open(browser, iam, { viewport: PHONE, colorScheme: "dark" });
  });

  after(async () => {
    await browser?.close();
    await iam.close();
  });

  it("Ann is led to set up her own first, and then turns it on", async () => {
    await signIn(ann, owner, pathOf("settings"));
    await ann.sees("Settings");
    await ann.follow("Set up yours first", "link");
    await setUpApp(ann);
    await ann.follow("Require a second factor");
    await ann.sees("Settings");
    await ann.reads("A second factor is now required.");
  });

  it("Bob is stopped, and the explorer tells Ann why", async () => {
    await signIn(bob, member, pathOf("explorer"));
    await bob.sees("A second factor is required");
    await ann.page.goto(pathOf(`explorer?email=${member.email}&permission=wiki:read`));
    await ann.sees("Access explorer");
    assert.match(await ann.page.locator(".ladder [aria-current]").innerText(), /lacks the required second factor/);
  });

  it("he sets one up, and is back where he was going", async () => {
    await bob.follow("Set up an authenticator app", "link");
    await setUpApp(bob);
    await bob.sees("Access explorer");
    await ann.page.reload();
    await ann.reads("None of their roles or grants covers it");
  });
});
