import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { Tab } from "../console/support.js";
import { ok, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { newKeyPair, requestIn, SHA1 } from "../support/saml_provider.js";
import { postToAcs, refusedSignIn, samlOrganization, signedIn } from "../support/sso.js";

const ENTRA = "http://schemas.microsoft.com";
const SOAP = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";

describe("a SAML assertion", () => {
  const iam = useIam();
  let org, other, strangerKeys;
  before(async () => {
    [org, other, strangerKeys] = [await samlOrganization(iam), await samlOrganization(iam), newKeyPair()];
    await ok(org.owner.put(`${org.api}/group-roles`, { groups: { Admins: ["admin"] } }));
  });

  const contextAfter = async (options) => ok((await signedIn(iam, org.signIn(options))).get("/api/nno/session"));
  const begin = async (tab) => requestIn((await tab.open(`/sso/start?org=${org.slug}`)).leftFor);

  it("may be signed itself, in its response, or both", async () => {
    for (const signs of [["Assertion"], ["Response"], ["Assertion", "Response"]]) {
      const email = org.address();
      const { user, tenant, session } = await contextAfter({ email, signs });
      assert.deepEqual([user.email, user.emailVerified, tenant.id, tenant.roles, session.methods], [
        email,
        true,
        org.id,
        ["member"],
        ["sso"],
      ]);
    }
  });

  const assertionIn = (xml) => /<saml:Assertion.*<\/saml:Assertion>/s.exec(xml)[0];
  const unsignedCopy = (xml) =>
    assertionIn(xml).replace(/<Signature.*<\/Signature>/s, "").replaceAll("person-", "boss-");
  const BAD = {
    "unsigned": ["invalid_signature", () => ({ signs: [] })],
    "signed by a stranger": ["invalid_signature", () => ({ keys: strangerKeys })],
    "signed with SHA-1": ["invalid_signature", () => ({ algorithms: SHA1 })],
    "altered": ["invalid_signature", () => ({ afterSigning: (xml) => xml.replaceAll("person-", "boss-") })],
    "altered in a signed response": [
      "invalid_signature",
      () => ({ signs: ["Response"], afterSigning: (xml) => xml.replaceAll("person-", "boss-") }),
    ],
    "beside a signed one": [
      "invalid_signature",
      () => ({ afterSigning: (xml) => xml.replace("<saml:Assertion", `${unsignedCopy(xml)}$&`) }),
    ],
    "wrapped around a signed one": ["invalid_signature", () => ({
      afterSigning: (xml) =>
        xml.replace(
          assertionIn(xml),
          (signed) => unsignedCopy(xml).replace("<saml:Subject>", `<saml:Advice>${signed}</saml:Advice>$&`),
        ),
    })],
    "expired": ["expired_response", () => ({ notBefore: -600, notAfter: -200 })],
    "from the future": ["expired_response", () => ({ notBefore: 240 })],
    "without an end": [
      "invalid_response",
      () => ({ beforeSigning: (xml) => xml.replace(/ NotOnOrAfter="[^"]*"\/>/, "/>") }),
    ],
    "for another audience": ["misaddressed", () => ({ request: { audience: other.connection.entityId } })],
    "for another recipient": ["misaddressed", () => ({ recipient: other.connection.acsUrl })],
    "for another destination": ["misaddressed", () => ({ destination: other.connection.acsUrl })],
    "from another issuer": ["misaddressed", () => ({ issuer: other.provider.entityId })],
    "for another request": ["misaddressed", () => ({ request: { id: "_other" } })],
    "for no request": ["misaddressed", () => ({ request: { id: null } })],
    "a refusal": ["access_denied", () => ({ status: "Responder" })],
    "with a DTD": [
      "invalid_response",
      () => ({ afterSigning: (xml) => xml.replace("<samlp:Response", '<!DOCTYPE a [<!ENTITY b "c">]>$&') }),
    ],
    "too large": ["invalid_response", () => ({ groups: "x".repeat(110_000) })],
    "cut short": ["invalid_response", () => ({ afterSigning: (xml) => xml.slice(0, 300) })],
    "encrypted": [
      "invalid_response",
      () => ({ afterSigning: (xml) => xml.replace(assertionIn(xml), "<saml:EncryptedAssertion/>") }),
    ],
    "without an address": ["email_not_found", () => ({ subject: "opaque", attributes: {} })],
  };
  for (const [name, [code, options]] of Object.entries(BAD)) {
    it(`is refused when it is ${name}`, async () => {
      const users = (await iam.operator.all("/api/nno/users")).length;
      await refusedSignIn(iam, org.signIn({ email: org.address(), ...options() }), code, org.id);
      assert.equal((await iam.operator.all("/api/nno/users")).length, users);
    });
  }

  it("is read whole when a comment is slipped into it", async () => {
    const afterSigning = (xml) => xml.replaceAll(".evil.test", "<!---->.evil.test");
    await refusedSignIn(
      iam,
      org.signIn({ email: `${org.address()}.evil.test`, afterSigning }),
      "outside_domains",
      org.id,
    );
  });

  it("works once, also when it is sent many times at once, and answers no later request", async () => {
    const tab = new Tab(iam);
    const request = await begin(tab);
    const xml = org.provider.respond(request, { email: org.address() });
    const pages = await Promise.all(Array.from({ length: 5 }, () => postToAcs(iam, tab, request, xml)));
    assert.deepEqual(statusCounts(pages), { 200: 1, 403: 4 });
    const thief = new Tab(iam);
    await refusedSignIn(iam, postToAcs(iam, thief, request, xml), "state_not_found", org.id);
    await refusedSignIn(iam, postToAcs(iam, thief, await begin(thief), xml), "misaddressed", org.id);
  });

  it("signs in only the browser that both began it and posted it", async () => {
    const [starter, poster] = [new Tab(iam), new Tab(iam)];
    const request = await begin(starter);
    await refusedSignIn(
      iam,
      postToAcs(iam, poster, request, org.provider.respond(request, { email: org.address() })),
      "state_mismatch",
      org.id,
    );

    const again = await begin(starter);
    await postToAcs(iam, { open() {} }, again, org.provider.respond(again, { email: org.address() }));
    await refusedSignIn(
      iam,
      starter.open(`/sso/saml/${org.connection.id}/finish?state=${again.relayState}`),
      "state_not_found",
      org.id,
    );
  });

  it("is refused at another connection, and after a quarter of an hour", async () => {
    const tab = new Tab(iam);
    const moved = { ...await begin(tab), acsUrl: other.connection.acsUrl, audience: other.connection.entityId };
    await refusedSignIn(
      iam,
      postToAcs(iam, tab, moved, other.provider.respond(moved, { email: other.address() })),
      "state_not_found",
      other.id,
    );
    const slow = await begin(tab);
    clock.advance(16 * MINUTE);
    await refusedSignIn(
      iam,
      postToAcs(iam, tab, slow, org.provider.respond(slow, { email: org.address() })),
      "state_not_found",
      org.id,
    );
  });

  it("makes no session when the provider began it, and begins a sign-in of ours", async () => {
    const [tab, { acsUrl, entityId: audience }] = [new Tab(iam), org.connection];
    const xml = org.provider.respond({ acsUrl, audience }, { email: org.address() });
    const left = await postToAcs(iam, tab, { acsUrl, relayState: "/console/account" }, xml);
    assert.doesNotMatch(tab.cookie, /session_token/);
    assert.equal((await org.signIn({ tab, start: () => left, email: org.address() })).at, "/console/account");
  });

  it("is asked for with no context and no NameID format, and may come from a clock that is ahead", async () => {
    assert.doesNotMatch((await begin(new Tab(iam))).xml, /AuthnContext|Format=/);
    await signedIn(iam, org.signIn({ email: org.address(), notBefore: 20 }));
  });

  it("may have Entra's shape, whose pointer to too many groups leaves the roles as they are", async () => {
    const email = org.address();
    const entra = (subject, more) => ({
      subject,
      attributes: {
        [`${ENTRA}/identity/claims/objectidentifier`]: "object-1",
        [`${SOAP}/emailaddress`]: email.toUpperCase(),
        [`${SOAP}/givenname`]: "Zoë",
        [`${SOAP}/surname`]: "<b>Lee</b>",
        ...more,
      },
    });
    const { user, tenant } = await contextAfter(
      entra("opaque", { [`${ENTRA}/ws/2008/06/identity/claims/groups`]: "Admins" }),
    );
    assert.deepEqual([user.email, user.name, tenant.roles], [email, "Zoë <b>Lee</b>", ["member", "admin"]]);
    const overage = await contextAfter(
      entra("renamed", { [`${ENTRA}/claims/groups.link`]: "https://graph.test/groups" }),
    );
    assert.deepEqual([overage.userId, overage.tenant.roles], [user.id, ["member", "admin"]]);
    assert.deepEqual((await contextAfter(entra("renamed"))).tenant.roles, ["member"]);
  });

  it("may have the address as its NameID, a transient NameID, or attributes that the owner names", async () => {
    const email = org.address();
    const { userId } = await contextAfter({ subject: email, attributes: {} });
    assert.equal((await contextAfter({ email, subject: "_once", format: "transient" })).userId, userId);

    const named = await samlOrganization(iam, { attributes: { email: "work" } });
    const work = named.address();
    const attributes = { email: named.address(), work };
    assert.equal((await signedIn(iam, named.signIn({ subject: "s", attributes }))).email, work);
  });

  it("may be signed by either certificate of metadata that begins with a byte-order mark", async () => {
    const metadataXml = `\ufeff${other.provider.metadata([strangerKeys, other.provider.keys])}`;
    await ok(other.owner.patch(`${other.api}/sso-connections/${other.connection.id}`, { metadataXml }));
    for (const keys of [strangerKeys, other.provider.keys]) {
      await signedIn(iam, other.signIn({ email: other.address(), keys }));
    }
  });
});
