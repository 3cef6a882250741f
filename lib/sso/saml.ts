/** A connection to a SAML provider. node-saml checks signatures; what it leaves unchecked is checked here. */
import { Buffer } from "node:buffer";
import type { SAML } from "@node-saml/node-saml";
import { hashToken } from "../../kv/keyring.ts";
import type { Instance } from "../core/instance.ts";
import type { Settings } from "../settings/settings.ts";
import { hasPassed, MINUTE } from "../support/time.ts";
import { samlAddressesOf } from "./addresses.ts";
import { type Assertion, assertionOf, type Attributes } from "./assertion.ts";
import { type RefusalReason, SignInRefusal } from "./refusals.ts";
import type { Connection } from "./resources/connections.ts";
import { elementsAt, elementsNamed, parseXml, textOf, type XmlElement } from "./xml.ts";

const MAX_RESPONSE_KIB = 100;
const CLOCK_SKEW = 3 * MINUTE;

const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
const SUCCESS = "urn:oasis:names:tc:SAML:2.0:status:Success";
const TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
/** Entra's NameID is a name that can change, and this is not. */
const OBJECT_ID = "http://schemas.microsoft.com/identity/claims/objectidentifier";
const STRONG_ALGORITHM = /#(rsa-)?sha(256|384|512)(-rsa-MGF1)?$/;

/** By node-saml's messages, which only choose the wording. */
const LIBRARY_REASONS: [RegExp, RefusalReason][] = [
  [/audience|issuer/i, "misaddressed"],
  [/signature/i, "invalid_signature"],
  [/expired|not yet valid|subject confirmation/i, "expired_response"],
];

export async function samlSignInUrl(settings: Settings, connection: Connection, state: string): Promise<string> {
  return await (await serviceProvider(settings, connection, state)).getAuthorizeUrlAsync(state, undefined, {});
}

export async function ownMetadata(settings: Settings, connectionId: string): Promise<string> {
  const { generateServiceProviderMetadata } = await import("@node-saml/node-saml");
  const { entityId: issuer, acsUrl: callbackUrl } = samlAddressesOf(settings, connectionId);
  return generateServiceProviderMetadata({ issuer, callbackUrl, identifierFormat: null, wantAssertionsSigned: true });
}

/** Whether a response says that it answers no request, as when a tile at the provider was clicked. */
export async function isUnsolicited(posted: string): Promise<boolean> {
  return !(await parseResponse(posted)).getAttribute("InResponseTo");
}

/** `state` is that of the attempt which the response must answer. */
export async function readSamlAnswer(
  { settings, now }: Instance,
  connection: Connection,
  state: string,
  posted: string,
): Promise<Assertion> {
  const { acsUrl } = samlAddressesOf(settings, connection.id);
  checkEnvelope(await parseResponse(posted), acsUrl);
  const assertion = await signedAssertion(await serviceProvider(settings, connection, state), posted);
  checkConfirmation(assertion, acsUrl, requestIdOf(state), now());

  const attributes: Attributes = new Map();
  for (const attribute of elementsAt(assertion, "AttributeStatement", "Attribute")) {
    const name = attribute.getAttribute("Name") ?? "";
    const values = elementsAt(attribute, "AttributeValue").map(textOf).filter(Boolean);
    attributes.set(name, [...attributes.get(name) ?? [], ...values]);
  }
  const [nameId] = elementsAt(assertion, "Subject", "NameID");
  const lasting = nameId?.getAttribute("Format") === TRANSIENT ? "" : textOf(nameId);
  const said = assertionOf(attributes.get(OBJECT_ID)?.[0] ?? lasting, attributes, connection.attributes, lasting);
  const subject = said.subject || said.email;
  if (!subject) throw new SignInRefusal("email_not_found", "It has neither a lasting NameID nor an address");
  if (subject.length > 1024) throw new SignInRefusal("invalid_response", "Its NameID is too long");
  return { ...said, subject };
}

function requestIdOf(state: string): string {
  return `_${hashToken(`request:${state}`)}`;
}

async function serviceProvider(settings: Settings, { id, saml }: Connection, state: string): Promise<SAML> {
  const { SAML, ValidateInResponseTo } = await import("@node-saml/node-saml");
  const { entityId, acsUrl } = samlAddressesOf(settings, id);
  return new SAML({
    issuer: entityId,
    callbackUrl: acsUrl,
    entryPoint: saml!.signInUrl,
    idpIssuer: saml!.entityId,
    idpCert: saml!.certificates,
    // One valid signature is still required, on either.
    wantAssertionsSigned: false,
    wantAuthnResponseSigned: false,
    // `checkConfirmation` holds the signed assertion to the one request, whose attempt has been spent.
    validateInResponseTo: ValidateInResponseTo.never,
    generateUniqueId: () => requestIdOf(state),
    acceptedClockSkewMs: CLOCK_SKEW,
    // Entra refuses a user who signed in with a passkey when a password is asked for.
    disableRequestedAuthnContext: true,
    identifierFormat: null,
  });
}

function parseResponse(posted: string): Promise<XmlElement> {
  return parseXml(Buffer.from(posted, "base64").toString("utf8"), MAX_RESPONSE_KIB).catch((error) => {
    throw new SignInRefusal("invalid_response", `The SAMLResponse cannot be read: ${error.message}`);
  });
}

/** Nothing here has been verified, so it can only refuse. */
function checkEnvelope(response: XmlElement, acsUrl: string): void {
  const [status] = elementsAt(response, "Status");
  if (response.localName !== "Response" || !status) {
    throw new SignInRefusal("invalid_response", "It is no SAML Response");
  }
  const codes = elementsNamed(status, "StatusCode").map((code) => code.getAttribute("Value"));
  if (codes[0] !== SUCCESS) throw new SignInRefusal("access_denied", [...codes, textOf(status)].join(" ").trim());
  if (elementsNamed(response, "EncryptedAssertion").length > 0) {
    throw new SignInRefusal("invalid_response", "The assertion is encrypted: turn that off at the provider");
  }
  const destination = response.getAttribute("Destination");
  if (destination && destination !== acsUrl) {
    throw new SignInRefusal("misaddressed", `Its Destination is ${destination}, and must be ${acsUrl}`);
  }
  const methods = ["SignatureMethod", "DigestMethod"].flatMap((name) => elementsNamed(response, name));
  if (methods.length === 0) {
    throw new SignInRefusal("invalid_signature", "Neither the response nor the assertion is signed");
  }
  const weak = methods.map((method) => method.getAttribute("Algorithm") ?? "").find((name) =>
    !STRONG_ALGORITHM.test(name)
  );
  if (weak !== undefined) throw new SignInRefusal("invalid_signature", `It uses ${weak}: choose RSA with SHA-256`);
}

/** Only what a signature covers. */
async function signedAssertion(provider: SAML, SAMLResponse: string): Promise<XmlElement> {
  try {
    const { profile } = await provider.validatePostResponseAsync({ SAMLResponse });
    return await parseXml(profile!.getAssertionXml!(), 2 * MAX_RESPONSE_KIB);
  } catch (error) {
    const { message } = error as Error;
    const reason = LIBRARY_REASONS.find(([pattern]) => pattern.test(message))?.[1] ?? "invalid_response";
    const advice = reason === "invalid_signature"
      ? ". If the provider has a new certificate, give its metadata again"
      : "";
    throw new SignInRefusal(reason, message + advice);
  }
}

/** SAML profiles, section 4.1.4.3. */
function checkConfirmation(assertion: XmlElement, acsUrl: string, requestId: string, now: number): void {
  const [data] = elementsAt(assertion, "Subject", "SubjectConfirmation")
    .filter((confirmation) => confirmation.getAttribute("Method") === BEARER)
    .flatMap((confirmation) => elementsAt(confirmation, "SubjectConfirmationData"));
  if (!data) throw new SignInRefusal("invalid_response", "It has no bearer SubjectConfirmation");
  if (data.getAttribute("Recipient") !== acsUrl) {
    throw new SignInRefusal(
      "misaddressed",
      `Its Recipient is ${data.getAttribute("Recipient")}, and must be ${acsUrl}`,
    );
  }
  if (data.getAttribute("InResponseTo") !== requestId) {
    throw new SignInRefusal("misaddressed", "Its InResponseTo names another request, or none");
  }
  if (hasPassed(data.getAttribute("NotOnOrAfter") ?? "", now - CLOCK_SKEW)) {
    throw new SignInRefusal("expired_response", "Its NotOnOrAfter has passed, or is missing");
  }
}
