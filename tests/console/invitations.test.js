import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { organizationPath, shows, Tab } from "./support.js";

describe("invitations in the console", () => {
  const iam = useIam();

  async function invite(email = `${unique("guest")}@example.com`) {
    const org = await iam.createOrganization();
    const owner = new Tab(iam, org.owner);
    const list = await shows(
      owner.post(organizationPath(org, "/invitations"), { intent: "invite", email, role: "admin" }),
      "is invited",
    );
    const roles = async () =>
      (await org.owner.all(`/api/nno/organizations/${org.id}/members`)).find((member) => member.email === email)?.roles;
    return { org, owner, list, email, roles, link: iam.mail.linkTo(email) };
  }

  it("are accepted by someone with no account, by way of a magic link, and only on the click", async () => {
    const { link, email, roles } = await invite();
    const tab = new Tab(iam);
    await shows(tab.open(link), "has invited you as an admin");
    await shows(tab.post(link, { intent: "accept" }), "Create an account", 401);
    await shows(tab.post(link, { intent: "link" }), "Check your email");
    await shows(tab.post(iam.mail.linkTo(email), { intent: "continue" }), "Accept invitation");
    assert.equal(await roles(), undefined);
    await shows(tab.post(link, { intent: "accept" }), "You have joined Acme");
    assert.deepEqual(await roles(), ["admin"]);
    await shows(tab.open(link), "no longer works", 400);
  });

  it("are refused to another account, and to an unverified one until it is verified", async () => {
    const { link, email, roles } = await invite();
    await shows(
      new Tab(iam, await iam.signInByMagicLink()).post(link, { intent: "accept" }),
      "for another address",
      403,
    );
    const tab = new Tab(iam, await iam.signUp({ email }));
    await shows(tab.post(link, { intent: "accept" }), "First verify your address", 403);
    assert.ok(!(await tab.open("/console")).text.includes("has invited you"));
    assert.equal(await roles(), undefined);
    await shows(tab.post(link, { intent: "verify" }), "We sent a new link");
    await shows(tab.post(iam.mail.linkTo(email), { intent: "continue" }), "Accept invitation");
  });

  it("are listed for whoever is invited, and can be declined", async () => {
    const guest = await iam.signInByMagicLink();
    const { org, owner } = await invite(guest.email);
    const tab = new Tab(iam, guest);
    const home = await shows(tab.open("/console"), "has invited you to Acme");
    await shows(
      tab.post(home.link("See the invitation"), { intent: "accept", instead: "decline" }),
      "You have declined",
    );
    await shows(owner.open(organizationPath(org, "/invitations")), "No open invitations");
  });

  it("are not sent twice, and stop working when revoked or after seven days", async () => {
    const { org, owner, list, link, email } = await invite();
    const again = await owner.post(organizationPath(org, "/invitations"), { intent: "invite", email, role: "member" });
    assert.deepEqual([again.status, again.problemOf("email"), again.valueOf("email")], [
      409,
      "Already invited.",
      email,
    ]);
    await shows(owner.open(list.link("Revoke")), email);
    await ok(iam.anonymous.get(link));
    await shows(owner.confirm(list.link("Revoke")), "is revoked");
    await shows(new Tab(iam).open(link), "no longer works", 400);

    const late = await invite();
    clock.advance(7 * DAY + 1000);
    await shows(new Tab(iam).open(late.link), "no longer works", 400);
  });
});
