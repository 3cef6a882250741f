/** What a provider says of a person, whichever protocol carried it. Pure. */
import { email } from "../support/email.ts";
import type { AttributeNames } from "./resources/connections.ts";

export type Assertion = {
  subject: string;
  email: string | null;
  /** The provider says that it has not checked the address. Most say nothing either way. */
  emailDisowned: boolean;
  name: string;
  /** Null when the provider had too many to send. */
  groups: string[] | null;
  /** The beginning of each claim or attribute, for a test sign-in to show. */
  arrived: [name: string, value: string][];
};

/** Every value as a list, since a single group comes as a string. */
export type Attributes = Map<string, string[]>;

const SOAP = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";
const MICROSOFT = "http://schemas.microsoft.com";

/** In the order of preference. Case is ignored. */
const ALIASES = {
  email: ["email", "mail", "emailAddress", `${SOAP}/emailaddress`, "urn:oid:0.9.2342.19200300.100.1.3"],
  name: ["name", "displayName", `${MICROSOFT}/identity/claims/displayname`, "urn:oid:2.16.840.1.113730.3.1.241"],
  givenName: ["given_name", "givenName", "firstName", `${SOAP}/givenname`, "urn:oid:2.5.4.42"],
  familyName: ["family_name", "surname", "sn", "lastName", `${SOAP}/surname`, "urn:oid:2.5.4.4"],
  groups: ["groups", "memberOf", `${MICROSOFT}/ws/2008/06/identity/claims/groups`],
  groupsOverage: ["hasgroups", `${MICROSOFT}/claims/groups.link`],
};

const MAX_ATTRIBUTES_SHOWN = 30;

/** `spareAddress` is tried when no attribute holds one. */
export function assertionOf(
  subject: string,
  attributes: Attributes,
  overrides: AttributeNames,
  spareAddress?: string,
): Assertion {
  const lowered = new Map([...attributes].map(([name, values]) => [name.toLowerCase(), values]));
  const read = (field: keyof typeof ALIASES): string[] => {
    const override = overrides[field as keyof AttributeNames];
    const names = override ? [override] : ALIASES[field];
    return names.map((name) => lowered.get(name.toLowerCase())).find((values) => values?.length) ?? [];
  };
  const name = read("name")[0] ?? [read("givenName")[0], read("familyName")[0]].join(" ");
  const groups = read("groups");
  return {
    subject,
    email: addressIn(read("email")[0] ?? (overrides.email ? undefined : spareAddress)),
    emailDisowned: false,
    name: personName(name),
    groups: groups.length === 0 && read("groupsOverage").length > 0 ? null : groups,
    arrived: [...attributes].slice(0, MAX_ATTRIBUTES_SHOWN)
      .map(([name, values]) => [name.slice(0, 100), values.join(", ").slice(0, 200)]),
  };
}

export function addressIn(value: unknown): string | null {
  return email.safeParse(value).data ?? null;
}

export function personName(value: unknown): string {
  return typeof value === "string" ? value.trim().slice(0, 100).toWellFormed() : "";
}
