/** The writes of an import. Each is harmless to repeat. */
import { symmetricEncrypt } from "better-auth/crypto";
import { type Ref, ref } from "../../kv/table.ts";
import { apiKeys } from "../api_keys/resources/api_keys.ts";
import { betterAuthSecrets } from "../authentication/session_cookie.ts";
import type { Change } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { inviterRightsOf } from "../organizations/inviters.ts";
import { addMember, assignableRoles, newMember, requireMember } from "../organizations/members.ts";
import { organizationDefaults } from "../organizations/organizations.ts";
import { invitations } from "../organizations/resources/invitations.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations, type RoleMapping } from "../organizations/resources/organizations.ts";
import { slugHolds } from "../organizations/resources/slug_holds.ts";
import { organizationTallies } from "../organizations/resources/tallies.ts";
import { storedFormOf } from "../password_hashes/stored.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { accounts, PASSWORD_PROVIDER } from "../users/resources/accounts.ts";
import { passkeys } from "../users/resources/passkeys.ts";
import { twoFactors } from "../users/resources/two_factors.ts";
import { labelOfUser, type User, users } from "../users/resources/users.ts";
import { USER_DEFAULTS } from "../users/users.ts";
import { awaiting, markOf, receive } from "./awaited.ts";
import type {
  ApiKeyEntry,
  Belonging,
  Identity,
  InvitationEntry,
  Kind,
  Membership,
  OrganizationEntry,
  Part,
  PasskeyEntry,
  Secret,
  UserEntry,
} from "./entries.ts";
import type { Place } from "./files/row.ts";
import type { Destination } from "./staging.ts";

export interface Step {
  place: Place;
  subject: string;
  /** What it brings, the main thing first. */
  brings: Kind[];
  /** The rows that it reads. Each costs a check, which steps in one commit share. */
  rows: Ref[];
  /** How many more checks it needs. */
  claims?: number;
  run(change: Change): Promise<unknown>;
}

export interface PartStep extends Step {
  part: Part<Belonging>;
  /** The write alone, for a user who is made in the same step. */
  write(change: Change, user: User): Promise<unknown>;
}

export type Secrets = { [K in "password" | "totp"]?: Extract<Secret, { kind: K }> };

/**
 * The address is claimed with the check of the user's row, which a new row does not need. Most users bring one thing
 * at most, and making it their `first` saves writing them twice.
 */
export function userStep(entry: UserEntry, secrets: Secrets, belongings: Part<Belonging>[], first?: PartStep): Step {
  const { place, id, email, name, image, emailVerified, disabled } = entry;
  const { password, totp } = secrets;
  return {
    place,
    subject: email,
    brings: ["user", ...Object.keys(secrets) as Kind[], ...first?.brings ?? []],
    rows: first?.rows ?? [ref(users, id)],
    claims: first?.claims,
    async run(change) {
      const { tx, now, instance: { keyring } } = change;
      const holder = await tx.get(users, id);
      if (holder?.email === email) return;
      if (holder) throw fieldError("CONFLICT", "id", "belongs to another user");

      const times = { createdAt: entry.createdAt ?? isoTime(now), updatedAt: isoTime(now) };
      const given = { id, email, name, image, emailVerified, disabled, twoFactorEnabled: !!totp };
      const marks = belongings.filter((part) => part !== first?.part).map(markOf);
      const user = await tx.insert(users, awaiting({ ...USER_DEFAULTS, ...given, ...times }, marks));
      await first?.write(change, user);
      if (password) {
        const account = { id: orderedId(now), userId: id, providerId: PASSWORD_PROVIDER, accountId: id, ...times };
        await tx.insert(accounts, { ...account, imported: true, password: storedFormOf(password.hash, keyring) });
      }
      if (totp) {
        const [{ version, value }] = betterAuthSecrets(keyring);
        const key = { currentVersion: version, keys: new Map([[version, value]]) };
        const secret = await symmetricEncrypt({ key, data: totp.secret });
        const backupCodes = await symmetricEncrypt({ key, data: JSON.stringify(totp.backupCodes) });
        const factor = { id: randomId(), userId: id, epoch: 0, verified: true, failedVerificationCount: 0 };
        await tx.insert(twoFactors, { ...factor, secret, backupCodes });
      }
    },
  };
}

export interface Founding {
  id: string;
  ownerId: string;
  /** The owner's membership in the source, if they have one. */
  membership?: Part<Membership>;
  roles: RoleMapping[];
}

export function organizationStep(entry: OrganizationEntry, { id, ownerId, membership, roles }: Founding): Step {
  const { place, slug, name, logo, metadata } = entry;
  return {
    place,
    subject: slug,
    brings: ["organization", "membership"],
    rows: [ref(users, ownerId), ...organizationRows(id), ref(slugHolds, slug)],
    claims: 1,
    async run({ tx, now, instance: { settings } }) {
      const holder = await tx.get(organizations, id);
      if (holder?.slug === slug) return;
      if (holder) throw fieldError("CONFLICT", "id", "belongs to another organization");

      const defaults = organizationDefaults(ownerId, settings.DEFAULT_ROLES);
      const mappings = new Map(defaults.roles.map((mapping) => [mapping.role, mapping.permissions]));
      for (const { role, permissions } of roles) {
        mappings.set(role, [...new Set([...mappings.get(role) ?? [], ...permissions])]);
      }
      await tx.insert(organizations, {
        ...defaults,
        ...{ id, name, slug, logo, metadata, createdAt: entry.createdAt ?? isoTime(now) },
        roles: [...mappings].map(([role, permissions]) => ({ role, permissions })),
      });
      if (membership) await receive(tx, membership);
      const held = [...new Set(["owner", ...membership?.roles ?? []])];
      await tx.insert(members, newMember(id, ownerId, held, timeOf(membership, now)));
    },
  };
}

export function membershipStep(part: Part<Membership>, subject: string, { id, hasInvitations }: Destination): PartStep {
  return partStep(part, subject, organizationRows(id), hasInvitations ? 2 : 1, async (change, user) => {
    const { tx } = change;
    const organization = await tx.get(organizations, id);
    if (!organization) throw fieldError("NOT_FOUND", "organization", "it was not made, or has been deleted");
    const [roles, joinedAt] = [assignableRoles(organization, part.roles), timeOf(part, change.now)];
    // Every new invitation changes the tally. While that shows none, looking for the member's own would waste a check.
    if ((await tx.get(organizationTallies, id))?.pendingInvitations) {
      await addMember({ ...change, now: joinedAt }, id, user, roles);
    } else {
      await tx.insert(members, {
        ...newMember(id, user.id, roles, joinedAt),
        id: orderedId(change.now),
        label: labelOfUser(user),
      });
    }
  });
}

export function invitationStep(part: Part<InvitationEntry>, organizationId: string): PartStep {
  const { id, email, roles, expiresAt, userId: inviterId } = part;
  const rows = [ref(invitations, id), ...organizationRows(organizationId)];
  return partStep(part, email, rows, 0, async ({ tx, now }) => {
    if (await tx.get(invitations, id)) throw fieldError("CONFLICT", "id", "belongs to another invitation");
    const times = { createdAt: isoTime(timeOf(part, now)), expiresAt };
    const invitation = {
      id,
      organizationId,
      email,
      role: roles.join(","),
      status: "pending",
      inviterId,
      ...times,
    } as const;
    await tx.insert(invitations, { ...invitation, inviterRights: await inviterRightsOf(tx, invitation) });
  });
}

export function identityStep(part: Part<Identity>, subject: string): PartStep {
  const { userId, providerId, accountId } = part;
  return partStep(part, subject, [], 1, ({ tx, now }) => {
    const times = { createdAt: isoTime(now), updatedAt: isoTime(now) };
    return tx.insert(accounts, { id: randomId(), userId, providerId, accountId, ...times });
  });
}

export function passkeyStep(part: Part<PasskeyEntry>, subject: string): PartStep {
  const { kind: _kind, place: _place, ...passkey } = part;
  return partStep(part, subject, [], 1, ({ tx, now }) => {
    const row = {
      ...passkey,
      id: randomId(),
      epoch: 0,
      imported: true,
      createdAt: isoTime(timeOf(part, now)),
    } as const;
    return tx.insert(passkeys, row);
  });
}

export function apiKeyStep(part: Part<ApiKeyEntry>, subject: string, orgId: string | null): PartStep {
  const { kind: _kind, place: _place, userId: referenceId, metadata, ...key } = part;
  return partStep(part, subject, [ref(apiKeys, key.key)], 0, async ({ tx, now }) => {
    const memberId = orgId ? (await requireMember(tx, orgId, referenceId)).id : undefined;
    const times = { createdAt: isoTime(timeOf(part, now)), updatedAt: isoTime(now), lastRequest: null };
    const binding = { orgId, memberId, metadata: JSON.stringify({ ...metadata, orgId, scopes: key.scopes }) };
    return await tx.insert(apiKeys, { ...key, ...binding, ...times, referenceId, epoch: 0 });
  });
}

function partStep(
  part: Part<Belonging>,
  subject: string,
  rows: Ref[],
  claims: number,
  write: (change: Change, user: User) => Promise<unknown>,
): PartStep {
  return {
    place: part.place,
    subject,
    brings: [part.kind],
    rows: [ref(users, part.userId), ...rows],
    claims,
    part,
    write,
    async run(change) {
      const user = await receive(change.tx, part);
      if (user) await write(change, user);
    },
  };
}

function organizationRows(id: string): Ref[] {
  return [ref(organizations, id), ref(organizationTallies, id)];
}

/** Keys that sort together are written to few pages. */
function orderedId(now: number): string {
  return now.toString(36) + randomId(24);
}

function timeOf(part: Part | undefined, now: number): number {
  return part?.createdAt ? Date.parse(part.createdAt) : now;
}
