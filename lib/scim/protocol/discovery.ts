/** What the service says of itself, by RFC 7643, sections 5 to 7. */
import { type Attribute, ENTERPRISE_ATTRIBUTES, GROUP_ATTRIBUTES, URN, USER_ATTRIBUTES } from "./attributes.ts";

export const MAX_PAGE = 200;

const CORE = "urn:ietf:params:scim:schemas:core:2.0";

export type Described = { schemas: string[]; id: string; [name: string]: unknown };

export const SERVICE_PROVIDER_CONFIG = {
  schemas: [`${CORE}:ServiceProviderConfig`],
  patch: { supported: true },
  bulk: { supported: false, maxOperations: 0, maxPayloadSize: 0 },
  filter: { supported: true, maxResults: MAX_PAGE },
  changePassword: { supported: false },
  sort: { supported: false },
  etag: { supported: false },
  authenticationSchemes: [
    { type: "oauthbearertoken", name: "SCIM token", description: "A bearer token that an owner made.", primary: true },
  ],
  meta: { resourceType: "ServiceProviderConfig" },
};

export const RESOURCE_TYPES: Described[] = [
  { id: "User", endpoint: "/Users", schema: URN.user, schemaExtensions: [{ schema: URN.enterprise, required: false }] },
  { id: "Group", endpoint: "/Groups", schema: URN.group },
].map((type) => ({
  schemas: [`${CORE}:ResourceType`],
  ...type,
  name: type.id,
  meta: { resourceType: "ResourceType" },
}));

export const SCHEMAS: Described[] = [
  schema(URN.user, "User", USER_ATTRIBUTES.filter(({ name }) => name !== URN.enterprise), "userName"),
  schema(URN.enterprise, "EnterpriseUser", ENTERPRISE_ATTRIBUTES),
  schema(URN.group, "Group", [
    ...GROUP_ATTRIBUTES,
    { name: "members", type: "complex", multiValued: true, subAttributes: [{ name: "value", type: "string" }] },
  ], "displayName"),
];

function schema(id: string, name: string, attributes: Attribute[], uniqueName?: string): Described {
  const describe = (attribute: Attribute): object => ({
    ...attribute,
    multiValued: attribute.multiValued ?? false,
    required: attribute.name === uniqueName,
    caseExact: false,
    mutability: "readWrite",
    returned: "default",
    uniqueness: attribute.name === uniqueName ? "server" : "none",
    subAttributes: attribute.subAttributes?.map(describe),
  });
  // Every resource has `externalId`, and no schema lists it.
  const own = attributes.filter(({ name }) => name !== "externalId");
  return { schemas: [`${CORE}:Schema`], id, name, attributes: own.map(describe), meta: { resourceType: "Schema" } };
}
