/** Our side of a connection. Each has its own, so that an answer for one is good at no other. */
import type { Settings } from "../settings/settings.ts";

export function redirectUriOf({ PUBLIC_URL }: Settings, connectionId: string): string {
  return `${PUBLIC_URL}/sso/oidc/${connectionId}/callback`;
}

export interface SamlAddresses {
  acsUrl: string;
  entityId: string;
  metadataUrl: string;
}

export function samlAddressesOf({ PUBLIC_URL }: Settings, connectionId: string): SamlAddresses {
  const entityId = `${PUBLIC_URL}/sso/saml/${connectionId}`;
  return { acsUrl: `${entityId}/acs`, entityId, metadataUrl: `${entityId}/metadata` };
}
