import type { RowChange, Transaction } from "../../../kv/transaction.ts";
import { enforceLimit, jsonBytes, LIMITS } from "../../core/limits.ts";
import { defineResource, follow } from "../../core/resource.ts";
import { users } from "../../users/resources/users.ts";
import { keepAnOwner, lastOwnerError, refuseToDeleteLastOwner } from "../owners.ts";
import { type Invitation, invitations, isPending } from "./invitations.ts";
import { isOwner, type Member, members } from "./members.ts";
import { type Organization, organizations } from "./organizations.ts";

/**
 * Counts that rules depend on. A range cannot be guarded, but two changes that write one tally meet there, and the
 * loser runs again. It is kept apart from the organization, which every validation reads.
 */
export type OrganizationTally = {
  orgId: string;
  members: number;
  owners: number;
  pendingInvitations: number;
  /** How many members have each `role`, in its order. Absent once there were too many different ones to keep. */
  roles?: RoleCount[];
};

export type RoleCount = [role: string, members: number];

/** Some 500 combinations of roles. Every change of a member rewrites them. */
const MAX_ROLE_COUNT_BYTES = 16 * 1024;

export const organizationTallies = defineResource<OrganizationTally>()({
  name: "tally",
  key: ["orgId"],
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
  follows: [
    follow(organizations, followOrganization),
    follow(members, countMember),
    follow(invitations, countInvitation),
    follow(members, keepAnOwner),
    follow(users, refuseToDeleteLastOwner),
  ],
});

export function emptyTally(orgId: string): OrganizationTally {
  return { orgId, members: 0, owners: 0, pendingInvitations: 0, roles: [] };
}

export function addRoleCounts(counts: RoleCount[] | undefined, more: RoleCount[]): RoleCount[] | undefined {
  if (!counts) return;
  const sums = new Map(counts);
  for (const [role, count] of more) sums.set(role, (sums.get(role) ?? 0) + count);
  const held = [...sums].filter(([, count]) => count !== 0).sort(([a], [b]) => a < b ? -1 : 1);
  return held.length > counts.length && jsonBytes(held) > MAX_ROLE_COUNT_BYTES ? undefined : held;
}

async function followOrganization(tx: Transaction, { before, after }: RowChange<Organization>): Promise<void> {
  if (!before) await tx.insert(organizationTallies, emptyTally(after!.id));
  if (!after) await tx.delete(organizationTallies, emptyTally(before!.id));
}

function countMember(tx: Transaction, { before, after }: RowChange<Member>): Promise<void> {
  return addToTally(tx, {
    ...emptyTally((after ?? before)!.organizationId),
    members: Number(!!after) - Number(!!before),
    owners: Number(isOwner(after)) - Number(isOwner(before)),
    roles: addRoleCounts(after ? [[after.role, 1]] : [], before ? [[before.role, -1]] : []),
  });
}

function countInvitation(tx: Transaction, { before, after }: RowChange<Invitation>): Promise<void> {
  const pendingInvitations = Number(isPending(after)) - Number(isPending(before));
  return addToTally(tx, { ...emptyTally((after ?? before)!.organizationId), pendingInvitations });
}

async function addToTally(tx: Transaction, delta: OrganizationTally): Promise<void> {
  const { orgId, roles = [] } = delta;
  if (!(roles.length || delta.pendingInvitations) || !await tx.get(organizations, orgId)) return;
  const tally = await tx.get(organizationTallies, orgId);
  if (!tally) throw new Error(`The tally of organization ${orgId} is missing: run verify --repair`);
  const sum = {
    orgId,
    members: tally.members + delta.members,
    owners: tally.owners + delta.owners,
    pendingInvitations: tally.pendingInvitations + delta.pendingInvitations,
    roles: addRoleCounts(tally.roles, roles),
  };
  if (delta.owners < 0 && sum.owners < 1) throw lastOwnerError(orgId);
  enforceLimit(sum.members, LIMITS.membersPerOrganization, "members in an organization");
  enforceLimit(
    sum.pendingInvitations,
    LIMITS.pendingInvitationsPerOrganization,
    "pending invitations in an organization",
  );
  await tx.put(organizationTallies, sum);
}
