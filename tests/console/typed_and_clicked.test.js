import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { organizationPath, shows, Tab } from "./support.js";

const APP = "https://app.example.com";

describe("a link that is opened", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: APP } });
  const open = (link) => new Tab(iam).open(link);
  const spent = (link) => shows(open(link), "no longer works", 400);
  const mailedBy = (path, email, more) =>
    iam.mail.linkMailedBy(() => ok(iam.anonymous.post(`/api/auth/${path}`, { email, ...more })), email);

  it("says at once that it was used, or ended with a new password", async () => {
    const { email } = await iam.signInByMagicLink();
    const [used, ended] = [await mailedBy("sign-in/magic-link", email), await mailedBy("sign-in/magic-link", email)];
    await new Tab(iam).post(used, { intent: "continue" });
    await spent(used);
    await shows(open(ended), "Finish signing in");

    const reset = await mailedBy("request-password-reset", email);
    await shows(open(reset), "Choose a new password");
    await spent(`/magic-link${reset.search}`);
    await new Tab(iam).post(reset, { intent: "reset", newPassword: PASSWORD });
    assert.equal((await spent(reset)).link("Get a new link"), "/forgot-password");
    await spent(ended);
  });

  it("says at once that it has expired, or has the app say so", async () => {
    const { email } = await iam.signUp();
    const links = [
      iam.mail.linkTo(email),
      await mailedBy("request-password-reset", email),
      await mailedBy("sign-in/magic-link", email),
    ];
    const ofApp = await mailedBy("sign-in/magic-link", email, { errorCallbackURL: `${APP}/oops` });
    clock.advance(2 * DAY);
    for (const link of links) await spent(link);
    assert.equal((await open(ofApp)).leftFor, `${APP}/oops?error=INVALID_TOKEN`);
  });

  it("says that the address is verified already", async () => {
    const { email } = await iam.signUp({ verified: true });
    assert.equal((await shows(open(iam.mail.linkTo(email)), "Already verified")).link("Continue"), "/");
  });

  it("warns of what it will remove from an unverified account, and of nothing else", async () => {
    const warns = async ({ email }) =>
      (await open(await mailedBy("sign-in/magic-link", email))).text.includes("removes its password");
    assert.deepEqual([await warns(await iam.signUp()), await warns(await iam.signInByMagicLink())], [true, false]);
  });

  it("shows each role of an invitation, as the mail and the lists do", async () => {
    const [org, email] = [await iam.createOrganization(), "two@example.com"];
    await ok(org.owner.post("/api/auth/organization/invite-member", { email, role: ["admin", "member"] }));
    assert.match(iam.mail.mailsTo(email)[0].text, / as admin, member\./);
    await shows(open(iam.mail.linkTo(email)), "as an admin and a member.");
    await shows(new Tab(iam, org.owner).open(organizationPath(org, "/invitations")), " admin member ");
    assert.equal((await org.owner.all(`/api/nno/organizations/${org.id}/invitations`))[0].role, "admin,member");
  });
});

describe("what is typed into the console", () => {
  const iam = useIam();

  async function scene(email) {
    const org = await iam.createOrganization(await iam.signInByMagicLink(email));
    return { org, tab: new Tab(iam, org.owner), at: (below) => organizationPath(org, below) };
  }

  it("is split at commas, for a role, a key and a service", async () => {
    const { org, tab, at } = await scene();
    const saved = async () =>
      (await org.owner.all(`/api/nno/roles?orgId=${org.id}`)).find(({ role }) => role === "r").permissions;
    await tab.post(at("/roles/new"), { intent: "save", role: "r", permissions: "a,b, c ,d,\r\n" });
    assert.deepEqual(await saved(), ["a", "b", "c", "d"]);
    await tab.post(at("/roles/edit/r"), { intent: "save", permissions: "e,f" });
    assert.deepEqual(await saved(), ["e", "f"]);

    const key = { intent: "create", name: "K", orgId: org.id, scopes: "a,b", expiresIn: "never" };
    await tab.post("/console/account/api-keys/new", key);
    assert.deepEqual((await ok(org.owner.get("/api/auth/api-key/list"))).apiKeys[0].metadata.scopes, ["a", "b"]);

    const service = { intent: "register", serviceId: "s", targets: "iam,registry" };
    await new Tab(iam, await iam.platformAdmin()).post("/console/operator/services/new", service);
    assert.deepEqual((await iam.operator.all("/api/nno/services"))[0].targets, ["iam", "registry"]);
  });

  it("denies each permission of a list, or none", async () => {
    const { org, tab, at } = await scene();
    const { email } = org.owner;
    const deny = (permission) =>
      tab.post(at("/grants/new"), { intent: "save", email, permission, effect: "deny", expiresIn: "never" });
    assert.match((await deny("zones:read,a*b")).problemOf("permission"), /a\*b/);
    await shows(deny("billing:write,billing:refund"), "is denied billing:write, billing:refund");
    assert.deepEqual((await ok(org.owner.get("/api/nno/session"))).denied.toSorted(), [
      "billing:refund",
      "billing:write",
    ]);
    const asked = await tab.open(at(`/explorer?email=${email}&permission=billing:write,billing:refund`));
    assert.equal(asked.problemOf("permission"), "Check one permission at a time.");
  });

  it("finds a user's events by either spelling of their domain", async () => {
    const { tab, at } = await scene("ann@xn--bcher-kva.example");
    const page = await tab.open(at("/audit?user=Ann@bücher.example"));
    assert.match(page.html, /class="event/);
  });
});
