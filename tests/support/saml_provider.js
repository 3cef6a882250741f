/** A SAML provider whose answers `xmlsec1` signs, so that it shares no code with the service. */
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inflateRawSync } from "node:zlib";
import { unique } from "./driver.js";

const SAML = "urn:oasis:names:tc:SAML:2.0";
const DSIG = "http://www.w3.org/2000/09/xmldsig#";
const C14N = "http://www.w3.org/2001/10/xml-exc-c14n#";
const SHA256 = ["http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", "http://www.w3.org/2001/04/xmlenc#sha256"];

export const SHA1 = [`${DSIG}rsa-sha1`, `${DSIG}sha1`];

const escape = (text) => text.replace(/[&<"]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();

function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), "saml-"));
  try {
    return work((name) => join(folder, name));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Gives `{ key, certificate }` in PEM. */
export function newKeyPair(days = 365) {
  return inFolder((file) => {
    const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=idp.test -days ${days}`.split(" ");
    execFileSync("openssl", [...request, "-keyout", file("key"), "-out", file("crt")], { stdio: "pipe" });
    return { key: readFileSync(file("key"), "utf8"), certificate: readFileSync(file("crt"), "utf8") };
  });
}

/** What the service asked in its redirect. */
export function requestIn(url) {
  const query = new URL(url).searchParams;
  const xml = inflateRawSync(Buffer.from(query.get("SAMLRequest"), "base64")).toString();
  const [id, acsUrl, audience] = [/ ID="(.*?)"/, /ServiceURL="(.*?)"/, /Issuer[^>]*>(.*?)</].map((re) =>
    re.exec(xml)[1]
  );
  return { xml, id, acsUrl, audience, relayState: query.get("RelayState") };
}

let sharedKeys;

export class SamlProvider {
  constructor(keys = sharedKeys ??= newKeyPair()) {
    Object.assign(this, { keys, entityId: `https://idp.test/${unique("tenant")}` });
  }

  /** Nothing is ever sent to its sign-in address. */
  metadata(pairs = [this.keys]) {
    const descriptors = pairs.map(({ certificate }) =>
      `<KeyDescriptor use="signing"><KeyInfo xmlns="${DSIG}"><X509Data><X509Certificate>` +
      `${certificate.replace(/-----.*/g, "")}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
    );
    return `<?xml version="1.0"?><EntityDescriptor xmlns="${SAML}:metadata" entityID="${this.entityId}">
      <IDPSSODescriptor protocolSupportEnumeration="${SAML}:protocol">${descriptors.join("")}
      <SingleSignOnService Binding="${SAML}:bindings:HTTP-Redirect" Location="https://idp.test/sso"/>
      </IDPSSODescriptor></EntityDescriptor>`;
  }

  /** The XML that answers a request. `signs` lists "Assertion" and "Response", in that order. Times are seconds from now. */
  respond({ id, acsUrl, audience }, {
    email,
    subject = email,
    groups,
    attributes = { email, groups },
    format = "persistent",
    signs = ["Assertion"],
    keys = this.keys,
    algorithms = SHA256,
    notBefore = -5,
    notAfter = 300,
    issuer = this.entityId,
    recipient = acsUrl,
    destination = acsUrl,
    status = "Success",
    beforeSigning = (xml) => xml,
  }) {
    const answers = id ? `InResponseTo="${id}"` : "";
    const head = (part) =>
      `ID="_${part}" Version="2.0" IssueInstant="${inSeconds(0)}"><saml:Issuer>${issuer}</saml:Issuer>` +
      (signs.includes(part) ? signatureTemplate(part, algorithms) : "");
    const statements = Object.entries(attributes).filter(([, values]) => values).map(([name, values]) =>
      `<saml:Attribute Name="${name}">` +
      [values].flat().map((value) => `<saml:AttributeValue>${escape(value)}</saml:AttributeValue>`).join("") +
      "</saml:Attribute>"
    );
    const xml = `<samlp:Response xmlns:samlp="${SAML}:protocol" xmlns:saml="${SAML}:assertion" ${answers}
      Destination="${destination}" ${head("Response")}
      <samlp:Status><samlp:StatusCode Value="${SAML}:status:${status}"/></samlp:Status>
      <saml:Assertion ${head("Assertion")}
        <saml:Subject><saml:NameID Format="${SAML}:nameid-format:${format}">${escape(subject)}</saml:NameID>
          <saml:SubjectConfirmation Method="${SAML}:cm:bearer">
            <saml:SubjectConfirmationData ${answers} Recipient="${recipient}" NotOnOrAfter="${inSeconds(notAfter)}"/>
          </saml:SubjectConfirmation></saml:Subject>
        <saml:Conditions NotBefore="${inSeconds(notBefore)}" NotOnOrAfter="${inSeconds(notAfter)}">
          <saml:AudienceRestriction><saml:Audience>${audience}</saml:Audience></saml:AudienceRestriction></saml:Conditions>
        <saml:AttributeStatement>${statements.join("")}</saml:AttributeStatement>
      </saml:Assertion></samlp:Response>`;
    return signs.reduce((text, part) => signed(text, part, keys), beforeSigning(xml));
  }
}

function signatureTemplate(part, [signature, digest]) {
  return `<Signature xmlns="${DSIG}"><SignedInfo><CanonicalizationMethod Algorithm="${C14N}"/>
    <SignatureMethod Algorithm="${signature}"/><Reference URI="#_${part}"><Transforms>
    <Transform Algorithm="${DSIG}enveloped-signature"/><Transform Algorithm="${C14N}"/></Transforms>
    <DigestMethod Algorithm="${digest}"/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>`;
}

function signed(xml, part, { key }) {
  return inFolder((file) => {
    writeFileSync(file("key"), key);
    writeFileSync(file("xml"), xml);
    const which = ["--id-attr:ID", part, "--node-xpath", `//*[local-name()='${part}']/*[local-name()='Signature']`];
    return execFileSync("xmlsec1", ["--sign", "--privkey-pem", file("key"), ...which, file("xml")], {
      encoding: "utf8",
    });
  });
}
