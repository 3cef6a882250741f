import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

/** What is kept of a provider's discovery document, under its own names. */
export type OidcServer = {
  issuer: string;
  authorization_endpoint: string;
  token_endpoint: string;
  jwks_uri: string;
  userinfo_endpoint?: string;
  id_token_signing_alg_values_supported?: string[];
};

export type OidcProvider = {
  server: OidcServer;
  scope: string;
  clientId: string;
  tokenAuthMethod: "client_secret_basic" | "client_secret_post";
};

export type SamlProvider = {
  entityId: string;
  signInUrl: string;
  /** In base64. */
  certificates: string[];
  /** When the last of them expires. */
  certificateExpiresAt: string;
  metadataUrl: string | null;
};

/** The claims or attributes to read in place of the usual ones. */
export type AttributeNames = { email?: string; name?: string; groups?: string };

/** An organization's identity provider. One that is not enabled may still lack the provider's details. */
export type Connection = {
  id: string;
  orgId: string;
  type: "oidc" | "saml";
  enabled: boolean;
  defaultRoles: string[];
  attributes: AttributeNames;
  oidc: OidcProvider | null;
  clientSecret: string | null;
  saml: SamlProvider | null;
  /** When to warn the owners of the certificate's end. Null once that is done. */
  warnAt: string | null;
  createdAt: string;
};

export const connections = defineResource<Connection>()({
  name: "sso_connection",
  key: ["id"],
  randomKey: true,
  indexes: { by_org: { fields: ["orgId", "createdAt"] } },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "by_org" } }],
  suspension: frozenWithOrganization("orgId"),
  audit: connectionEvents,
  secrets: { clientSecret: "sealed" },
  expiry: "never",
  expiringParts: { firstExpiry: ({ warnAt }) => warnAt, withoutExpired: (row) => ({ ...row, warnAt: null }) },
  exportStage: "rights",
  readByValidation: false,
});

/** The provider's own name for itself. Null until its details are given. */
export function issuerOf({ oidc, saml }: Connection): string | null {
  return oidc?.server.issuer ?? saml?.entityId ?? null;
}

function connectionEvents(before: Connection | null, after: Connection | null): EventDraft[] {
  const connection = (after ?? before)!;
  const { id: connectionId, orgId, type, enabled, defaultRoles } = connection;
  const details = { connectionId, type, issuer: issuerOf(connection), enabled, defaultRoles };
  return [
    authorizationEvent(`sso-connection.${!before ? "created" : after ? "updated" : "deleted"}`, { orgId, details }),
  ];
}
