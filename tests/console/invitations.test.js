import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { pastedAddresses } from "../../routes/console/kit/pasted_addresses.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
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

  /** As an admin can make it, and as it was mailed under format 1. */
  const byIdAlone = (link) => `/accept-invitation?id=${link.searchParams.get("id")}`;

  it("let a newcomer in with one mail, asking their name, and only on the click", async () => {
    const { org, link, email, roles } = await invite();
    const tab = new Tab(iam);
    await shows(new Tab(iam).open(link), "Your name");
    assert.equal((await tab.post(link, { intent: "join", name: " " })).problemOf("name"), "Fill this in.");
    const common = await tab.post(link, { intent: "join", name: "Bob", password: "password" });
    assert.deepEqual([common.valueOf("name"), /too common/.test(common.problemOf("password"))], ["Bob", true]);
    assert.equal(await roles(), undefined);

    const members = await shows(tab.post(link, { intent: "join", name: "Bob Ray", password: "" }), "You have joined");
    assert.deepEqual([members.at, await roles()], [organizationPath(org, "/members"), ["admin"]]);
    assert.ok(members.text.includes("Bob Ray") && !members.text.includes("Verify your address"));
    assert.equal(iam.mail.linkTo(email).href, link.href);
    await shows(new Tab(iam).open(link), "no longer works", 400);
  });

  it("send someone with an account to sign in, and verify their address only once they have", async () => {
    const guest = await iam.signUp();
    const { link, roles } = await invite(guest.email);
    const tab = new Tab(iam);
    const page = await shows(tab.open(link), "Sign in to accept");
    await shows(tab.post(link, { intent: "join", name: "Other" }), "An account with this address exists", 409);
    await shows(tab.post(link, { intent: "accept" }), "Sign in to accept", 401);

    const bystander = await iam.signUp();
    await shows(new Tab(iam, bystander).post(link, { intent: "accept" }), "for another address", 403);
    assert.equal((await ok(bystander.get("/api/auth/get-session"))).user.emailVerified, false);

    const back = await tab.post(page.link("Sign in to accept"), {
      intent: "password",
      email: guest.email,
      password: PASSWORD,
    });
    await shows(tab.post(back.at, { intent: "accept" }), "You have joined");
    assert.deepEqual(await roles(), ["admin"]);
    assert.equal((await ok(guest.get("/api/auth/get-session"))).user.emailVerified, true);
  });

  it("are accepted with the id alone by way of a magic link, and then ask for a name", async () => {
    const { link: mailed, email, roles } = await invite();
    const link = byIdAlone(mailed);
    const tab = new Tab(iam);
    await shows(tab.open(link), "has invited you as an admin");
    await shows(tab.post(link, { intent: "accept" }), "Create an account", 401);
    await shows(tab.post(link, { intent: "join", name: "Admin" }), "This link no longer works", 400);
    await shows(tab.post(link, { intent: "link" }), "Check your email");
    await shows(tab.post(iam.mail.linkTo(email), { intent: "continue" }), "Your name");
    assert.equal(await roles(), undefined);
    const members = await shows(tab.post(link, { intent: "accept", name: "Bob Ray" }), "You have joined Acme");
    assert.ok(members.text.includes("Bob Ray"));
    assert.deepEqual(await roles(), ["admin"]);
    await shows(tab.open(link), "no longer works", 400);
  });

  it("are refused to another account, and to an unverified one until it is verified", async () => {
    const { link: mailed, email, roles } = await invite();
    const link = byIdAlone(mailed);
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

  it("go to many pasted addresses, with custom roles and a result for each", async () => {
    const { org, owner, email: earlier } = await invite();
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:*"] }));
    const send = (email, role = ["member", "billing"]) =>
      owner.post(organizationPath(org, "/invitations"), { intent: "invite", email, role });
    const pending = () => org.owner.all(`/api/nno/organizations/${org.id}/invitations`);

    const pasted = `"Lee, Ann" <Ann@example.com>; bob@example.com, ann@example.com\n${earlier} ${org.owner.email}\ncy@`;
    const page = await shows(send(pasted), "2 of 5 invited");
    const verdicts = ["ann@example.com Invited", `${earlier} Already invited`, `${org.owner.email} Already a member`];
    for (const verdict of [...verdicts, "cy@ Not an email address"]) await shows(page, verdict);
    assert.equal(page.valueOf("email"), "cy@");
    assert.deepEqual((await pending()).map(({ role }) => role), ["member,billing", "member,billing", "admin"]);

    const tooMany = Array.from({ length: 101 }, (_, i) => `n${i}@example.com`).join(",");
    assert.equal((await send(tooMany)).problemOf("email"), "Give at most 100 addresses at a time.");
    assert.equal((await send("dee@example.com", [])).problemOf("role"), "Choose at least one role.");
    await shows(send("dee@example.com eve@example.com", "gone"), "neither built in nor mapped", 400);
    assert.equal((await pending()).length, 3);
  });

  it("are read from a paste with no address lost, and no name taken for one", () => {
    const pastes = {
      "a@x.example,b@x.example\r\n\r\n c@x.example ;": "a@x.example b@x.example c@x.example",
      "Lee, Ann <a@x.example>; Ray, Bob J. <b@x.example>": "a@x.example b@x.example",
      "a@x.example, \"old@y.example\" <b@x.example>, Cy O'Neil<o'neil@x.example>":
        "a@x.example b@x.example o'neil@x.example",
      "Ann Lee\ta@x.example\tSales\nBob\tb@x.example": "a@x.example b@x.example",
      "'a@x.example' (mailto:b@x.example) and c@x.example.": "a@x.example b@x.example c@x.example",
      "a@x.example b.x.example, cy, Dee <d@x.example>": "a@x.example b.x.example cy d@x.example",
    };
    for (const [text, expected] of Object.entries(pastes)) assert.equal(pastedAddresses(text).join(" "), expected);
  });

  it("are sent again", async () => {
    const { org, owner, link, email } = await invite();
    const resend = (id) => owner.post(organizationPath(org, "/invitations"), { intent: "resend", id });
    await shows(resend(link.searchParams.get("id")), `The invitation to ${email} is sent again.`);
    await shows(new Tab(iam).open(iam.mail.linkTo(email)), "Your name");
    await shows(new Tab(iam).open(link), "Create an account");
    await shows(resend("gone"), "No such pending invitation", 404);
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
