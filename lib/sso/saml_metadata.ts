/** Reads what a SAML provider publishes about itself. */
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { fieldError } from "../core/errors.ts";
import { guardedFetch, OutboundError } from "../outbound/client.ts";
import type { Settings } from "../settings/settings.ts";
import { isoTime } from "../support/time.ts";
import type { SamlProvider } from "./resources/connections.ts";
import { elementsAt, elementsNamed, parseXml, textOf, XmlError } from "./xml.ts";

const MAX_METADATA_KIB = 200;
const MAX_CERTIFICATES = 10;
const MAX_VALUE_LENGTH = 4096;
const REDIRECT_BINDING = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";

export async function readSamlProvider(
  settings: Settings,
  { metadataXml, metadataUrl }: { metadataXml?: string; metadataUrl?: string },
): Promise<SamlProvider> {
  try {
    const provider = await parseMetadata(metadataXml ?? await download(settings, metadataUrl!));
    if (settings.production && !provider.signInUrl.startsWith("https:")) {
      throw new XmlError("its sign-in address is not https");
    }
    return { ...provider, metadataUrl: metadataUrl ?? null };
  } catch (error) {
    if (!(error instanceof XmlError || error instanceof OutboundError)) throw error;
    const field = metadataUrl ? "metadataUrl" : "metadataXml";
    throw fieldError("VALIDATION_ERROR", field, `the metadata cannot be used: ${error.message}`);
  }
}

async function download(settings: Settings, url: string): Promise<string> {
  const response = await guardedFetch(settings, { maxBytes: MAX_METADATA_KIB * 1024 })(url);
  if (response.ok) return await response.text();
  const redirect = response.headers.has("location") ? ", and redirects are not followed" : "";
  throw new XmlError(`its address answered ${response.status}${redirect}`);
}

async function parseMetadata(xml: string): Promise<Omit<SamlProvider, "metadataUrl">> {
  const root = await parseXml(xml, MAX_METADATA_KIB);
  const providers = [root, ...elementsNamed(root, "EntityDescriptor")]
    .filter((entity) => elementsAt(entity, "IDPSSODescriptor").length > 0);
  if (providers.length !== 1) throw new XmlError(`it describes ${providers.length} identity providers, not one`);
  const [entity] = providers;

  const entityId = entity.getAttribute("entityID");
  if (!entityId) throw new XmlError("it has no entityID");
  const service = elementsAt(entity, "IDPSSODescriptor", "SingleSignOnService")
    .find((service) => service.getAttribute("Binding") === REDIRECT_BINDING);
  const signInUrl = URL.parse(service?.getAttribute("Location") ?? "")?.href;
  if (!signInUrl || !/^https?:/.test(signInUrl)) throw new XmlError("it has no sign-in address for HTTP-Redirect");

  const listed = elementsAt(entity, "IDPSSODescriptor", "KeyDescriptor")
    .filter((key) => key.getAttribute("use") !== "encryption")
    .flatMap((key) => elementsAt(key, "KeyInfo", "X509Data", "X509Certificate").slice(0, 1));
  const certificates = [...new Set(listed.map((element) => textOf(element).replace(/\s/g, "")))];
  if (certificates.length === 0 || certificates.length > MAX_CERTIFICATES) {
    throw new XmlError(`it has ${certificates.length} signing certificates, and needs 1 to ${MAX_CERTIFICATES}`);
  }
  if ([entityId, signInUrl, ...certificates].some(({ length }) => length > MAX_VALUE_LENGTH)) {
    throw new XmlError(`it has a value of more than ${MAX_VALUE_LENGTH} characters`);
  }
  return { entityId, signInUrl, certificates, certificateExpiresAt: isoTime(Math.max(...certificates.map(endOf))) };
}

function endOf(certificate: string): number {
  try {
    return Date.parse(new Date(new X509Certificate(Buffer.from(certificate, "base64")).validTo).toISOString());
  } catch {
    throw new XmlError("a certificate in it cannot be read");
  }
}
