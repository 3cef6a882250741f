// What a person must be able to see at a glance, and the work of inviting a team.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { ok } from "../support/client.js";
import { launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

describe("the console, for an owner who is also a platform admin", () => {
  let browser, iam, org, ann, bobId;
  const open = (below) => ann.page.goto(`/console/organizations/${org.id}${below}`);
  const styleOf = (locator, name) => locator.evaluate((element, name) => getComputedStyle(element)[name], name);
  const shareInView = (locator) =>
    locator.evaluateAll((all) =>
      Promise.all(
        all.map((element) =>
          new Promise((resolve) =>
            new IntersectionObserver(([seen]) => resolve(seen.intersectionRatio)).observe(element)
          )
        ),
      )
    );

  before(async () => {
    iam = await startIamOnLocalhost();
    browser = await launchBrowser();
    const owner = await iam.platformAdmin();
    await ok(owner.patch("/api/auth/profile", { name: "Ann" }));
    org = await iam.createOrganization(owner);
    await ok(owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:*"] }));
    ann = await Person.open(browser, iam);
    const [name, value] = owner.cookie.split("=");
    await ann.page.context().addCookies([{ name, value, url: iam.origin }]);
  });

  after(async () => {
    await browser?.close();
    await iam.close();
  });

  it("shows every link of the sidebar at 1280 by 800", async () => {
    await open("/members");
    const shares = await shareInView(ann.page.locator(".sidebar a"));
    assert.ok(shares.length >= 19);
    assert.equal(Math.min(...shares), 1);
  });

  it("invites a pasted list with a custom role, corrects a typo, and resends", async () => {
    await ann.follow("Invite people", "link");
    await ann.page.getByRole("checkbox", { name: "billing" }).check();
    const pasted = "Ray, Bob <bob@example.com>; cleo@example.com\ndan.example.com";
    await ann.submit({ "Email addresses": pasted }, "Send invitations");
    await ann.sees("Invitations");
    await ann.reads("2 of 3 invited");
    await ann.reads("Not an email address");
    assert.equal(await ann.page.getByLabel("Email addresses").inputValue(), "dan.example.com");
    await ann.submit({ "Email addresses": "dan@example.com" }, "Send invitations");
    assert.match(await ann.page.getByRole("row", { name: /dan@example/ }).innerText(), /member\s+billing/);
    await ann.follow("Resend to bob@example.com");
    await ann.reads("The invitation to bob@example.com is sent again.");
  });

  it("lets Bob in with his name alone, and keeps the organization in sight on his phone", async () => {
    const bob = await Person.open(browser, iam, { viewport: PHONE });
    await bob.page.goto(iam.mail.linkTo("bob@example.com").href);
    await bob.sees("Join Acme");
    await bob.submit({ "Your name": "Bob" }, "Accept invitation");
    await bob.sees("Members");
    for (const path of [bob.page.url(), "/console/account/activity"]) {
      await bob.page.goto(path);
      await bob.page.evaluate("scrollTo(0, document.body.scrollHeight)");
      assert.deepEqual(await shareInView(bob.page.locator(".switcher summary").getByText("Acme")), [1]);
    }
    bobId = (await ok(iam.operator.get("/api/nno/users?q=bob"))).data[0].id;
  });

  it("tells the audit log in sentences, and the platform's with the organization", async () => {
    const year = new Date().getUTCFullYear() + 1;
    const denial = { permission: "billing:write", granted: false, expiresAt: Date.UTC(year, 4, 3) / 1000 };
    await ok(org.owner.post("/api/nno/grants", { orgId: org.id, userId: bobId, ...denial }));
    await ann.follow("Audit log", "link");
    await ann.sees("Audit log");
    await ann.reads(`Ann denied billing:write to Bob until 3 May ${year}`);
    await ann.reads("Bob joined as member and billing");
    await ann.follow("Platform audit log", "link");
    assert.match(await ann.page.locator("tr", { hasText: "Ann denied" }).innerText(), /Acme/);
  });

  it("marks a disabled member, and colours the button that removes one", async () => {
    await ok(iam.operator.patch(`/api/nno/users/${bobId}`, { disabled: true }));
    await open("/members");
    await ann.sees("Members");
    assert.match(await ann.page.locator("tr", { hasText: "Disabled" }).innerText(), /bob@example.com/);
    await ann.follow("Manage bob@example.com", "link");
    await ann.sees("Bob");
    await ann.reads("An operator has disabled this account.");
    const colour = await styleOf(ann.page.getByRole("link", { name: "Remove member" }), "color");
    const [red, green, blue] = colour.match(/\d+/g).map(Number);
    assert.ok(red > 2 * Math.max(green, blue), colour);
  });
});
