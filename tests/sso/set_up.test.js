import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { organizationPath, shows, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";
import { newKeyPair, SamlProvider } from "../support/saml_provider.js";
import { organizationWithDomain, samlOrganization, sessionIn } from "../support/sso.js";

describe("setting up a connection", () => {
  const iam = useIam({ env: { OUTBOUND_ALLOW: "127.0.0.1" } });
  const pageOf = (org) => organizationPath(org, `/sso/connections/${org.connection.id}`);

  it("names what is wrong with the input, and keeps nothing of it", async () => {
    const org = await organizationWithDomain(iam);
    const good = new SamlProvider().metadata();
    const cases = [
      [{}, /details are needed/],
      [{ metadataXml: "<a>" + "x".repeat(210_000) + "</a>" }, /larger than 200 KiB/],
      [{ metadataXml: "not xml" }, /not well-formed/],
      [{ metadataXml: good.replace("<Entity", "<!DOCTYPE a>$&") }, /has a DTD/],
      [{ metadataXml: good.replaceAll("IDPSSO", "SPSSO") }, /0 identity providers/],
      [{ metadataXml: good.replace('"signing"', '"encryption"') }, /0 signing certificates/],
      [{ metadataXml: good.replace("MII", "AAA") }, /certificate in it cannot be read/],
      [{ metadataXml: good.replace("https://idp.test/sso", "javascript:alert(1)") }, /no sign-in address/],
      [{ metadataXml: good, clientId: "a" }, /type saml has none/],
      [{ metadataXml: good, defaultRoles: ["owner"] }, /cannot give the role owner/],
      [{ metadataXml: good, defaultRoles: ["unknown"] }, /neither built in nor mapped/],
      [{ type: "oidc", issuer: iam.url, clientId: "a" }, /clientSecret: this is required/],
      [
        { type: "oidc", issuer: `${iam.url}/none`, clientId: "a", clientSecret: "b" },
        /discovery document cannot be used/,
      ],
    ];
    for (const [body, message] of cases) {
      assert.match(
        (await refused(org.owner.post(`${org.api}/sso-connections`, { type: "saml", ...body }), 400)).message,
        message,
      );
    }
    assert.deepEqual(await org.owner.all(`${org.api}/sso-connections`), []);
  });

  it("reads metadata from its address, follows no redirect, and publishes its own", async (t) => {
    const [org, provider] = [await organizationWithDomain(iam), new SamlProvider()];
    const server = localServer(({ url }) =>
      url.endsWith("/moved") ? Response.redirect(server.url) : new Response(provider.metadata())
    );
    t.after(() => server.close());
    const create = (metadataUrl) => org.owner.post(`${org.api}/sso-connections`, { type: "saml", metadataUrl });
    assert.match((await refused(create(`${server.url}/moved`), 400)).message, /redirects are not followed/);
    const { issuer, acsUrl, entityId, metadataUrl } = await ok(create(server.url), 201);
    assert.equal(issuer, provider.entityId);
    const { text } = await iam.anonymous.get(metadataUrl);
    assert.ok(text.includes(`entityID="${entityId}"`) && text.includes(`Location="${acsUrl}"`));

    await using strict = await startIam({ peerOf: iam, env: { OUTBOUND_ALLOW: "" } });
    for (
      const body of [{ type: "saml", metadataUrl: server.url }, {
        type: "oidc",
        issuer: server.url,
        clientId: "a",
        clientSecret: "b",
      }]
    ) {
      assert.match(
        (await refused(org.owner.at(strict).post(`${org.api}/sso-connections`, body), 400)).message,
        /OUTBOUND_ALLOW/,
      );
    }
  });

  it("shows an owner what a test brought, or what was wrong, and signs nobody in", async () => {
    const org = await samlOrganization(iam, { enabled: false });
    const tab = new Tab(iam, org.owner);
    await tab.post(organizationPath(org, "/sso/groups"), { intent: "save", group: "IT", roles: "admin" });
    const test = (options) => org.signIn({ tab, start: () => tab.post(pageOf(org), { intent: "test" }), ...options });
    const email = org.address();

    const passed = await shows(test({ email, groups: ["IT", "<i>Sales</i>"] }), "IT, <i>Sales</i>");
    assert.equal(passed.heading, "The test passed");
    assert.match(passed.text, /Roles from groups admin/);
    await shows(
      test({ email, recipient: "https://other.test/acs" }),
      `is https://other.test/acs, and must be ${org.connection.acsUrl}`,
    );
    await shows(test({ email: "ann@other.test" }), "other.test is not a verified domain");

    assert.equal((await sessionIn(iam, tab)).id, org.owner.id);
    assert.deepEqual(await iam.operator.all(`/api/nno/users?email=${email}`), []);
    const events = await org.owner.all(`/api/audit/events?orgId=${org.id}&type=sso.tested`);
    assert.deepEqual(events.map(({ details }) => details.code), ["outside_domains", "misaddressed", undefined]);
  });

  it("warns the owners, on the page and once by mail, 30 days before the certificate expires", async () => {
    const org = await samlOrganization(iam, { provider: new SamlProvider(newKeyPair(32)) });
    const warnings = async () => {
      await iam.sweep();
      return iam.mail.delivered.filter(({ subject }) => subject.includes("certificate")).map(({ to }) =>
        [to].flat()[0]
      );
    };
    const page = () => new Tab(iam, org.owner).open(pageOf(org));
    assert.doesNotMatch((await page()).text, /certificate expires/);
    assert.deepEqual(await warnings(), []);

    clock.advance(3 * DAY);
    await shows(page(), "certificate expires on");
    await warnings();
    assert.deepEqual(await warnings(), [org.owner.email]);
    await new Tab(iam, org.owner).post(pageOf(org), { intent: "saml", metadataXml: new SamlProvider().metadata() });
    assert.doesNotMatch((await page()).text, /certificate expires/);
  });
});
