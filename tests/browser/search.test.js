import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { PASSWORD } from "../support/driver.js";
import { many, memberRows, seed } from "../support/seed.js";
import { launchBrowser, Person, startIamOnLocalhost } from "./support.js";

describe("finding a member in a large organization", () => {
  let browser, iam, owner, base;

  before(async () => {
    [browser, iam] = [await launchBrowser(), await startIamOnLocalhost()];
    const org = await iam.createOrganization(await iam.signUp({ verified: true }));
    await seed(iam.instance.store, [
      ...many(60, (i) => memberRows(org.id, { name: `Person ${i}`, email: `person-${i}@example.com` })),
      ...memberRows(org.id, { name: "José <b>Núñez</b>", email: "jn@example.com" }),
    ]);
    base = `/console/organizations/${org.id}`;
    owner = await Person.open(browser, iam);
    await owner.page.goto("/sign-in");
    await owner.submit({ "Email address": org.owner.email, "Password": PASSWORD }, "Sign in");
  });
  after(() => browser.close().finally(() => iam.close()));

  it("pages the list both ways, and searches it", async () => {
    const { page } = owner;
    await page.goto(`${base}/members`);
    await page.getByRole("link", { name: "Next page" }).click();
    await page.getByText("26–50 of 62").waitFor();
    await owner.sees("Members");
    await page.getByRole("link", { name: "Previous page" }).click();
    await page.getByText("1–25 of 62").waitFor();
    await owner.fill({ "Name or email address": "nunez" });
    await owner.follow("Search");
    assert.match(await page.locator("tbody").innerText(), /^(?!.*Person).*jn@example\.com/s);
  });

  it("picks one by part of their name, with the keyboard", async () => {
    const { page } = owner;
    await page.goto(`${base}/explorer`);
    await owner.fill({ "Permission": "a:b", "Member": "pers" });
    await page.getByText("Type more to see others.").waitFor();
    await owner.fill({ "Member": "nunez jo" });
    await page.getByRole("button", { name: "José <b>Núñez</b> (jn@example.com)" }).waitFor();
    await owner.sees("Access explorer");
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await owner.follow("Check");
    assert.equal(new URL(page.url()).searchParams.get("email"), "jn@example.com");
    assert.deepEqual(owner.problems, []);
  });
});
