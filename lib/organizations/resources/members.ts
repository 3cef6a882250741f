import { keyPart } from "../../../kv/keys.ts";
import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource, follow } from "../../core/resource.ts";
import { type Label, wordIndex } from "../../core/search.ts";
import { isoTime, SECOND } from "../../support/time.ts";
import { users } from "../../users/resources/users.ts";
import { followRename, labelNewMember } from "../member_labels.ts";
import { frozenWithOrganization, organizations } from "./organizations.ts";

/** A grant, or with `granted: false` a denial. Times are Unix seconds. */
export type Grant = {
  /** The member's id, an underscore and a random part. */
  id: string;
  permission: string;
  granted: boolean;
  grantedBy: string;
  expiresAt: number | null;
  createdAt: number;
};

/** Where a member's roles come from, once their provider or directory has named their groups. */
export type MemberGroups = {
  source: "sso" | "scim";
  /** Only those that give a role. */
  names: string[];
  roles: string[];
  /** By hand. */
  givenRoles: string[];
};

export type Member = {
  id: string;
  organizationId: string;
  userId: string;
  /** All their roles, joined by commas as Better Auth keeps them. */
  role: string;
  groups?: MemberGroups;
  grants: Grant[];
  /** How often each rank was taken away, which ends the invitations sent by it. Absent until then. */
  losses?: { owner?: number; admin?: number };
  /** A copy of the user's, which a rule adds. Only for sorting and finding: it may be a moment behind. */
  label?: Label;
  createdAt: string;
};

/** A later year has five digits, and would sort first. */
const END_OF_SORTABLE_TIME = Date.UTC(10_000, 0);

export const members = defineResource<Member>()({
  name: "member",
  // By organization and user, so that validation follows no index.
  key: ["organizationId", "userId"],
  indexes: {
    by_id: { fields: ["id"] },
    by_user: { fields: ["userId", "createdAt"] },
    // These three give Better Auth's list its orders.
    by_role: { fields: ["organizationId", sortableRole, "createdAt", "userId", "id"] },
    by_joining: { fields: ["organizationId", "createdAt"] },
    by_org_and_id: { fields: ["organizationId", "id"] },
    by_email: { fields: ["organizationId", ({ label }) => label?.handle] },
    by_word: wordIndex<Member>(({ label }) => label, "organizationId"),
    owners_by_user: { fields: ["userId"], when: isOwner },
    owners_by_org: { fields: ["organizationId"], when: isOwner },
    in_groups_by_org: { fields: ["organizationId"], when: ({ groups }) => !!groups?.names.length },
    with_grants_by_org: { fields: ["organizationId"], when: (member) => member.grants?.length > 0 },
  },
  belongsTo: [
    { resource: organizations, field: "organizationId", whenGone: { deleteBy: "primary" } },
    { resource: users, field: "userId", whenGone: { deleteBy: "by_user", audited: true } },
  ],
  suspension: frozenWithOrganization("organizationId"),
  audit: memberEvents,
  secrets: "none",
  expiry: "never",
  expiringParts: {
    firstExpiry: firstGrantExpiry,
    withoutExpired: (member, now) => ({ ...member, grants: liveGrants(member.grants, now) }),
  },
  exportStage: "rights",
  readByValidation: true,
  rules: [countLostRanks, labelNewMember],
  follows: [follow(users, followRename)],
  claims: { primary: { taken: ["userId", "already a member"] } },
  // Only read there, by the API key plugin. Members are written by this folder alone.
  betterAuthModel: "member",
});

export function rolesOf({ role }: { role: string }): string[] {
  return role.split(",");
}

/** A long key part is hashed whole, and loses its place in the order. This keeps the beginning. */
export function sortableRole({ role }: { role: string }): string {
  return keyPart(role) === role ? role : role.slice(0, 200) + keyPart(role);
}

/** For a member, or an invitation. */
export function isOwner(holder: { role: string } | null): boolean {
  return !!holder && rolesOf(holder).includes("owner");
}

export function liveGrants(grants: readonly Grant[], now: number): Grant[] {
  return grants.filter(({ expiresAt }) => expiresAt === null || expiresAt * SECOND > now);
}

function firstGrantExpiry({ grants = [] }: Member): string | null {
  const first = Math.min(...grants.map(({ expiresAt }) => expiresAt ?? Infinity)) * SECOND;
  return first < END_OF_SORTABLE_TIME ? isoTime(first) : null;
}

export async function countLostRanks({ tx }: Pick<Change, "tx">, { before, after }: RowChange<Member>): Promise<void> {
  if (!before || !after) return;
  const holds = (member: Member, rank: string): boolean => isOwner(member) || rolesOf(member).includes(rank);
  const lost = (["owner", "admin"] as const).filter((rank) => holds(before, rank) && !holds(after, rank));
  const counts = Object.fromEntries(lost.map((rank) => [rank, (after.losses?.[rank] ?? 0) + 1]));
  if (lost.length > 0) await tx.put(members, { ...after, losses: { ...after.losses, ...counts } });
}

function* memberEvents(before: Member | null, after: Member | null, now: number): Iterable<EventDraft> {
  const member = (after ?? before)!;
  const about = { orgId: member.organizationId, userId: member.userId };
  const roles = rolesOf(member);
  if (!before || !after) {
    return yield authorizationEvent(after ? "member.added" : "member.removed", { ...about, details: { roles } });
  }
  if (after.role !== before.role) {
    yield authorizationEvent("member.updated", { ...about, details: { roles, previousRoles: rolesOf(before) } });
  }

  const detailsOf = ({ id, permission, granted, expiresAt }: Grant): EventDraft["details"] => ({
    grantId: id,
    permission,
    granted,
    expiresAt,
  });
  for (const grant of after.grants) {
    if (!before.grants.some(({ id }) => id === grant.id)) {
      yield authorizationEvent("grant.created", { ...about, details: detailsOf(grant) });
    }
  }
  // A grant that was replaced, or that had expired, was not deleted by anyone.
  for (const grant of liveGrants(before.grants, now)) {
    if (!after.grants.some(({ permission }) => permission === grant.permission)) {
      yield authorizationEvent("grant.deleted", { ...about, details: detailsOf(grant) });
    }
  }
}
