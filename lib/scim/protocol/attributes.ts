/** The attributes that are kept. Any other, such as `password` or `roles`, is dropped as it arrives. */
import { isObject } from "../../support/objects.ts";

export const URN = {
  user: "urn:ietf:params:scim:schemas:core:2.0:User",
  enterprise: "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User",
  group: "urn:ietf:params:scim:schemas:core:2.0:Group",
} as const;

/** Of an attribute that has several. */
export const MAX_VALUES = 10;

export interface Attribute {
  name: string;
  type: "string" | "boolean" | "complex";
  multiValued?: true;
  subAttributes?: Attribute[];
}

export type Values = Record<string, unknown>;

/** With the attributes that the service acts on. */
export type UserAttributes = Values & {
  userName: string;
  active: boolean;
  externalId?: string;
  displayName?: string;
  name?: { formatted?: string; givenName?: string; familyName?: string };
  emails?: { value?: string; type?: string; primary?: boolean }[];
};

const texts = (...names: string[]): Attribute[] => names.map((name) => ({ name, type: "string" }));
const complex = (name: string, subAttributes: Attribute[]): Attribute => ({ name, type: "complex", subAttributes });
const several = (name: string, ...parts: string[]): Attribute => ({
  ...complex(name, [...texts(...parts, "type"), { name: "primary", type: "boolean" }]),
  multiValued: true,
});

export const ENTERPRISE_ATTRIBUTES: Attribute[] = [
  ...texts("employeeNumber", "costCenter", "organization", "division", "department"),
  complex("manager", texts("value", "displayName")),
];

export const USER_ATTRIBUTES: Attribute[] = [
  ...texts("userName", "externalId", "displayName", "nickName", "title", "userType"),
  ...texts("preferredLanguage", "locale", "timezone", "profileUrl"),
  { name: "active", type: "boolean" },
  complex("name", texts("formatted", "familyName", "givenName", "middleName", "honorificPrefix", "honorificSuffix")),
  several("emails", "value", "display"),
  several("phoneNumbers", "value", "display"),
  several("addresses", "formatted", "streetAddress", "locality", "region", "postalCode", "country"),
  complex(URN.enterprise, ENTERPRISE_ATTRIBUTES),
];

export const GROUP_ATTRIBUTES: Attribute[] = texts("displayName", "externalId");

export function sameText(a: unknown, b: unknown): boolean {
  return String(a).toLowerCase() === String(b).toLowerCase();
}

/** SCIM's names have no case. */
export function valueNamed(values: unknown, name: string): unknown {
  return isObject(values) ? Object.entries(values).find(([key]) => sameText(key, name))?.[1] : undefined;
}
