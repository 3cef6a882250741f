/** What one row brings, held to the service's own rules for each field. A `RowError` drops all of it. */
import { hashToken } from "../../kv/keyring.ts";
import * as fields from "../core/fields.ts";
import { LIMITS } from "../core/limits.ts";
import { isOwnHash } from "../password_hashes/check.ts";
import { BadHashError, parseForeignHash } from "../password_hashes/foreign_hash.ts";
import { isObject } from "../support/objects.ts";
import { PASSWORD_PROVIDER } from "../users/resources/accounts.ts";
import type { Belonging, Finding, OrganizationEntry, Part, RoleEntry, Secret, UserEntry } from "./entries.ts";
import { RowError } from "./errors.ts";
import type { Row } from "./files/row.ts";

const LONGEST_NAME = 100;

/** Ids go into paths and headers. */
const ID = /^(?!\.+$)[\w|@.:+=~-]{1,128}$/;

const PROVIDERS = new Map([
  ["google-oauth2", "google"],
  ["windowslive", "microsoft"],
  ["azure", "microsoft"],
]);

type Given<T, Required extends keyof T> = Pick<T, Required> & Partial<Omit<T, "place" | Required>>;

export class Draft {
  /** What the report calls the row. */
  subject = "";
  userEntry?: UserEntry;
  skippedUserId?: string;
  organizationEntry?: OrganizationEntry;
  readonly parts: Part[] = [];
  readonly roleEntries: RoleEntry[] = [];
  readonly findings: Pick<Finding, "outcome" | "reason">[] = [];

  constructor(readonly row: Row) {}

  lost(reason: string): void {
    this.findings.push({ outcome: "lost", reason });
  }

  note(reason: string): void {
    this.findings.push({ outcome: "note", reason });
  }

  /** The other rows of a skipped user are passed over too. */
  skip(reason: string, userId?: string): void {
    this.findings.push({ outcome: "skipped", reason });
    this.skippedUserId = userId;
  }

  /** Reports the fields that hold something, for which the service has no place. */
  lostFields(names: string[], row: Row = this.row): void {
    const filled = names.filter((name) => {
      const value = row.value(name) ?? {};
      return typeof value === "object" ? Object.keys(value).length > 0 : !/^(\{\}|\[\])$/.test(String(value));
    });
    if (filled.length > 0) this.lost(`${filled.join(", ")}: there is no such field here`);
  }

  /** For a field that is not worth refusing the row for. */
  optional<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      this.lost(error.message);
    }
  }

  createdAt(name: string = "created_at"): string | undefined {
    return this.optional(() => this.row.time(name));
  }

  /** Gives the id. One is made from the address where the source has none, so that a second run finds the user. */
  user(given: Partial<Omit<UserEntry, "place">>): string {
    const email = addressIn(given.email);
    const id = idIn(given.id ?? hashToken(`imported user ${email}`).replace(/[-_]/g, "0").slice(0, 32));
    this.subject = email;
    this.userEntry = {
      ...given,
      place: this.row.place,
      id,
      email,
      name: this.name(given.name) ?? email.split("@")[0].slice(0, LONGEST_NAME),
      image: this.#picture(given.image),
      emailVerified: given.emailVerified ?? false,
      disabled: given.disabled ?? false,
    };
    return id;
  }

  /** Whether a ban that ends at `until`, or never, is in force. */
  banHolds(until: string | undefined, now: number): boolean {
    if (until && Date.parse(until) <= now) return false;
    if (until) this.note(`the ban was to end at ${until}; here it lasts until an operator enables the user`);
    return true;
  }

  add(userId: string, part: Secret | Belonging, createdAt?: string): void {
    this.parts.push({ ...part, place: this.row.place, userId, createdAt });
  }

  unreadable(userId: string, of: "password" | "totp", reason: string): void {
    this.add(userId, { kind: "unreadable", of, reason });
  }

  password(userId: string, hash: string | undefined): void {
    if (!hash) return;
    try {
      if (isOwnHash(hash) || parseForeignHash(hash)) this.add(userId, { kind: "password", hash });
      else this.unknownHash(/^\$(\w{1,12})\$/.exec(hash)?.[1]);
    } catch (error) {
      if (!(error instanceof BadHashError)) throw error;
      this.unreadable(userId, "password", error.message);
    }
  }

  unknownHash(kind: string = "unknown"): void {
    this.lost(`the password: a hash of kind ${kind.slice(0, 32)} cannot be checked, so it must be reset`);
  }

  totp(userId: string, base32: string | undefined): void {
    if (!base32) return;
    const key = base32.replace(/[\s=-]/g, "").toUpperCase();
    if (/^[A-Z2-7]{16,256}$/.test(key)) this.add(userId, { kind: "totp", secret: `base32:${key}`, backupCodes: [] });
    else this.unreadable(userId, "totp", "its secret is not base32, or too short");
  }

  identity(userId: string, provider: string, accountId: string): void {
    const name = provider.toLowerCase().replace(/^(google|github|microsoft|facebook|twitter|apple|yahoo)\.com$/, "$1");
    if (name === PASSWORD_PROVIDER || provider.length + accountId.length > 1024) {
      return this.lost("a social identity: its provider or subject cannot be used");
    }
    requireUnrounded(accountId);
    this.add(userId, { kind: "identity", providerId: PROVIDERS.get(name) ?? name, accountId });
  }

  /** Gives its `ref`. */
  organization(given: Omit<Given<OrganizationEntry, "slug">, "metadata"> & { metadata?: unknown }): string {
    const slug = narrowed(given.slug, /[^a-z0-9-]+/g).slice(0, 63);
    if (!slug) throw new RowError("the organization's slug has no letter from a to z, and no digit");
    if (slug !== given.slug) this.note(`the slug "${given.slug.slice(0, 100)}" becomes "${slug}"`);
    const { id, createdAt } = given;
    const metadata = this.metadata(given.metadata);
    if (id) this.subject = slug;
    this.organizationEntry = {
      place: this.row.place,
      ref: id ? idIn(id) : `slug ${slug}`,
      id,
      slug,
      name: this.name(given.name ?? given.slug) ?? slug,
      logo: this.#picture(given.logo),
      metadata: metadata && JSON.stringify(metadata),
      createdAt,
    };
    return this.organizationEntry.ref;
  }

  role(organization: string, name: string, statements: unknown): void {
    const [role] = this.roles([name]);
    this.roleEntries.push({ place: this.row.place, organization, role, permissions: this.permissions(statements) });
  }

  roles(given: string[]): string[] {
    const names = new Set(given.map((name) => {
      const role = fields.roleName.safeParse(name).data ?? fields.roleName.safeParse(renamedRole(name)).data;
      if (!role) throw new RowError(`"${name.slice(0, 64)}" cannot be the name of a role`);
      if (role !== name.toLowerCase()) this.note(`the role "${name}" becomes "${role}"`);
      return role;
    }));
    if (names.size > LIMITS.rolesPerMember) {
      throw new RowError(`the limit is ${LIMITS.rolesPerMember} roles for a member`);
    }
    return names.size > 0 ? [...names] : ["member"];
  }

  /** From Better Auth's map of resources to actions. */
  permissions(statements: unknown): string[] {
    if (!isObject(statements)) throw new RowError("the permissions do not map resources to actions");
    const named = Object.entries(statements).flatMap(([resource, actions]) =>
      [actions].flat().map((action) => `${resource}:${action}`)
    );
    // To Better Auth a star is a name like any other, and here it would be a wildcard.
    return [...new Set(named)].flatMap((permission) => {
      const { data } = fields.concretePermission.safeParse(permission);
      if (!data) this.lost(`the permission "${permission.slice(0, 128)}": it is too long, or has a space or a star`);
      return data ?? [];
    });
  }

  metadata(given: unknown): Record<string, unknown> | undefined {
    const { data, error } = fields.metadata.optional().safeParse(given);
    if (error) this.lost(`the metadata: ${error.issues[0].message}`);
    return data;
  }

  name(given: string | undefined): string | undefined {
    if (given && /\n.*@|@.*\n/s.test(given)) throw new RowError("the name holds other rows. Is a quote missing?");
    const name = given?.replace(/[\p{Cc}\s]+/gu, " ").trim();
    if (name && name.length > LONGEST_NAME) this.note(`the name is cut to ${LONGEST_NAME} characters`);
    return name?.slice(0, LONGEST_NAME).toWellFormed() || undefined;
  }

  #picture(given: string | null | undefined): string | null {
    const url = given ? fields.imageUrl.safeParse(given).data : null;
    if (url === undefined) this.lost("the picture: it is no http(s) URL of at most 2,048 bytes");
    return url ?? null;
  }
}

function requireUnrounded(id: string): void {
  if (/^(\d[.,]\d+e\+\d+|\d+\.0)$/i.test(id)) {
    throw new RowError(`a spreadsheet has made a number of the id ${id}: export it as text`);
  }
}

export function idIn(id: string): string {
  requireUnrounded(id);
  if (!ID.test(id)) throw new RowError("an id is 1 to 128 letters, digits and _ - | @ . : + = ~");
  return id;
}

export function addressIn(given: string | undefined): string {
  if (!given) throw new RowError("it has no email address, and every user here needs one");
  const { data } = fields.email.safeParse(given);
  if (!data) throw new RowError("the email address is not one that this service takes, which is like name@example.com");
  return data;
}

export function fullName(row: Row, first: string, last: string): string | undefined {
  return [row.text(first), row.text(last)].filter(Boolean).join(" ") || undefined;
}

function narrowed(text: string, forbidden: RegExp): string {
  const plain = text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return plain.split(forbidden).filter(Boolean).join("-");
}

/** Renaming must never give a rank, as it would to "owner?". */
function renamedRole(name: string): string {
  return narrowed(name, /[^a-z0-9_-]+/g).replace(/^(owner|admin|platform-admin)$/, "imported-$1");
}
