/** What every format is read into. Times are ISO text. */
import type { RoleMapping } from "../organizations/resources/organizations.ts";
import type { Place } from "./files/row.ts";

export interface UserEntry {
  place: Place;
  id: string;
  email: string;
  name: string;
  image: string | null;
  emailVerified: boolean;
  disabled: boolean;
  /** Where the source says so apart from the secret itself. */
  hasSecondFactor?: boolean;
  createdAt?: string;
}

/** Written together with its user. */
export type Secret =
  | { kind: "password"; hash: string }
  /** `secret` is as Better Auth keeps it: the key itself, or `base32:` and the key. */
  | { kind: "totp"; secret: string; backupCodes: string[] }
  /** One of those two, which another option or a mended file might yet bring. */
  | { kind: "unreadable"; of: "password" | "totp"; reason: string };

export interface Identity {
  kind: "identity";
  providerId: string;
  accountId: string;
}

export interface PasskeyEntry {
  kind: "passkey";
  credentialID: string;
  name: string | null;
  publicKey: string;
  counter: number;
  deviceType: string;
  backedUp: boolean;
  transports: string;
  aaguid: string | null;
}

export interface ApiKeyEntry {
  kind: "apiKey";
  id: string;
  /** Its hash. */
  key: string;
  name: string | null;
  start: string;
  prefix: string | null;
  enabled: boolean;
  scopes: string[];
  metadata: Record<string, unknown>;
  expiresAt: string | null;
}

export interface Membership {
  kind: "membership";
  /** The `ref` of an `OrganizationEntry`. */
  organization: string;
  roles: string[];
}

/** Filed under its inviter. */
export interface InvitationEntry {
  kind: "invitation";
  id: string;
  organization: string;
  email: string;
  roles: string[];
  expiresAt: string;
}

/** Written after its user, in the same commit where there is room. */
export type Belonging = Identity | PasskeyEntry | ApiKeyEntry | Membership | InvitationEntry;

export type Part<T extends Secret | Belonging = Secret | Belonging> = T & {
  place: Place;
  userId: string;
  createdAt?: string;
};

export interface OrganizationEntry {
  place: Place;
  /** What the source's other rows call it. */
  ref: string;
  /** Absent when the source only names a slug, and so means the organization that has it, if one does. */
  id?: string;
  slug: string;
  name: string;
  logo: string | null;
  metadata?: string;
  createdAt?: string;
}

export type RoleEntry = RoleMapping & { place: Place; organization: string };

export interface Finding extends Place {
  /**
   * `refused`: the row is not in. `lost`: it is, without the thing named. `skipped`: it is not meant to come.
   * `note`: something was changed or assumed.
   */
  outcome: "refused" | "lost" | "skipped" | "note";
  /** An address, an id or a slug. */
  subject: string;
  reason: string;
}

export const NOUNS = {
  user: "user",
  password: "password",
  totp: "second factor",
  identity: "social identity",
  passkey: "passkey",
  apiKey: "API key",
  organization: "organization",
  membership: "membership",
  invitation: "invitation",
} as const;

export type Kind = keyof typeof NOUNS;

export function isBelonging(part: Part): part is Part<Belonging> {
  return !["password", "totp", "unreadable"].includes(part.kind);
}

/** What no two parts of an import may share. */
export function claimOf(part: Part): string {
  return JSON.stringify([part.kind, ...claimedValues(part)]);
}

function claimedValues(part: Part): string[] {
  switch (part.kind) {
    case "identity":
      return [part.providerId, part.accountId];
    case "passkey":
      return [part.credentialID];
    case "apiKey":
      return [part.key];
    case "membership":
      return [part.organization, part.userId];
    case "invitation":
      return [part.organization, part.email];
    case "unreadable":
      return [part.of, part.userId];
    default:
      return [part.userId];
  }
}
