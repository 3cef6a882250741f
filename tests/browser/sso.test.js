// The service is at localhost and each provider at 127.0.0.1, which to a browser are two sites.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { startNameServer } from "../support/name_server.js";
import { CLIENT, SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import { organizationWithDomain } from "../support/sso.js";
import { startOidcProvider, startSimpleSamlPhp } from "./counterparts.js";
import { launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

const SCREENSHOTS = Deno.env.get("SCREENSHOTS");

describe("single sign-on in a browser", () => {
  let dns, iam, browser;
  before(async () => {
    dns = await startNameServer();
    iam = await startIamOnLocalhost({ ...SOCIAL_CLIENTS, OUTBOUND_ALLOW: "127.0.0.1", DNS_SERVERS: dns.address });
    browser = await launchBrowser();
  });
  after(() => browser.close().then(iam.close).finally(dns.close));

  async function open(path, user, options) {
    const person = await Person.open(browser, iam, options);
    const [name, value] = user?.cookie.split("=") ?? [];
    if (user) await person.page.context().addCookies([{ name, value, url: iam.origin }]);
    await person.page.goto(path);
    return person;
  }

  /** Waits through the provider's pages, whose requests and logs are not the service's problems. */
  async function arrives(person, heading) {
    await person.page.getByRole("heading", { name: heading, level: 1, exact: true }).waitFor();
    await person.page.waitForLoadState();
    person.problems = person.problems.filter((text) => text.includes("form-action"));
    await sees(person, heading);
  }

  async function sees(person, heading) {
    await person.sees(heading);
    const name = `sso-${heading}-${new URL(person.page.url()).pathname.split("/").at(-1)}.png`.replaceAll(" ", "-");
    if (SCREENSHOTS) await person.page.screenshot({ path: join(SCREENSHOTS, name), fullPage: true });
  }

  const click = (person, name) => person.page.getByRole("button", { name, exact: true }).click();
  const valueOf = (person, name) => person.page.locator(`dt:text-is("${name}") + dd`).innerText();
  const contextOf = async (person) => await (await person.page.request.get("/api/nno/session")).json();

  it("is set up by an owner alone with SimpleSAMLphp, tested, used from both ends and required", async () => {
    const org = await iam.createOrganization();
    const ann = { email: "ann@acme.test", name: "Ann Åberg", groups: ["Staff", "IT"] };
    const owner = await open(`/console/organizations/${org.id}/sso/domains`, org.owner);
    await owner.submit({ Domain: "acme.test" }, "Add domain");
    await sees(owner, "Single sign-on");
    const [name, value] = await owner.page.locator("td code").allInnerTexts();
    dns.records.set(name, { TXT: [value] });
    await owner.follow("Verify");
    await owner.reads("acme.test is verified");

    await owner.follow("Group roles", "link");
    await owner.page.getByRole("checkbox", { name: /^admin/ }).check();
    await owner.submit({ Group: "IT" }, "Save group");
    await sees(owner, "Single sign-on");

    await owner.follow("Connections", "link");
    await owner.follow("Add SAML");
    const ours = { acsUrl: await valueOf(owner, "ACS URL"), entityId: await valueOf(owner, "Entity ID") };
    await using provider = await startSimpleSamlPhp(ours, ann);
    await owner.submit({ "Metadata URL": provider.metadataUrl }, "Save metadata");
    await sees(owner, "SAML connection");
    await click(owner, "Test sign-in");
    await arrives(owner, "The test passed");
    await owner.reads("Staff, IT");
    await owner.follow("Back to the connection", "link");
    await owner.follow("Turn on");

    const employee = await open("/sign-in?next=/console/account/linked-accounts", null, { viewport: PHONE });
    await sees(employee, "Sign in");
    await employee.fill({ "Email address": ann.email });
    await click(employee, "Continue with single sign-on");
    await arrives(employee, "Linked accounts");
    const { user, tenant } = await contextOf(employee);
    assert.deepEqual([user.name, tenant.id, tenant.roles], [ann.name, org.id, ["member", "admin"]]);

    const byTile = await open(provider.tileUrl);
    await byTile.page.waitForURL(/\/console/);
    assert.equal((await contextOf(byTile)).userId, user.id);

    await iam.operator.put(`/api/nno/organizations/${org.id}/members/${user.id}`, { roles: ["owner"] });
    await byTile.page.goto(`/console/organizations/${org.id}/sso`);
    await byTile.follow("Require it");
    await arrives(byTile, "Single sign-on");
    await owner.page.reload();
    await sees(owner, "Single sign-on is required");
  });

  it("is set up with oidc-provider, and used from the sign-in page", async () => {
    const org = await organizationWithDomain(iam);
    const bob = { email: org.address(), name: "Bob", groups: ["IT"] };
    await org.owner.put(`${org.api}/group-roles`, { groups: { IT: ["admin"] } });
    const owner = await open(`/console/organizations/${org.id}/sso`, org.owner, { viewport: PHONE });
    await owner.follow("Add OpenID Connect");
    await using provider = await startOidcProvider(await valueOf(owner, "Redirect URI"), bob);
    const details = { "Issuer": provider.issuer, "Client ID": CLIENT.clientId, "Client secret": CLIENT.clientSecret };
    await owner.submit(details, "Save details");
    await owner.follow("Turn on");
    await sees(owner, "OpenID Connect connection");

    const employee = await open("/sso/start?next=/console/account");
    await sees(employee, "Single sign-on");
    await employee.fill({ "Email address": bob.email });
    await click(employee, "Continue");
    await employee.page.locator("[name=password]").fill("any");
    await click(employee, "Sign-in");
    await click(employee, "Continue");
    await arrives(employee, "Profile");
    const { user, tenant, session } = await contextOf(employee);
    assert.deepEqual([user.email, tenant.roles, session.methods], [bob.email, ["member", "admin"], ["sso"]]);
  });
});
