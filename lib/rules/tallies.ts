import type { OrganizationTally } from "../../kv/records.ts";
import { invitations, members, organizations, organizationTallies } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { isOwner } from "../access/caller.ts";
import { ApiError } from "../errors.ts";
import { enforceLimit, LIMITS } from "../limits.ts";

/**
 * Counts what a transaction did to members and invitations, and refuses to leave an organization without an owner or
 * over a limit. Two such transactions write the same tally, so one of them runs again and sees the other.
 */
export async function updateTallies(tx: Transaction): Promise<void> {
  const created = new Set(tx.changes(organizations).filter(({ before }) => !before).map(({ after }) => after!.id));
  const deltas = new Map([...created].map((orgId) => [orgId, emptyTally(orgId)]));
  const deltaOf = (orgId: string): OrganizationTally => {
    if (!deltas.has(orgId)) deltas.set(orgId, emptyTally(orgId));
    return deltas.get(orgId)!;
  };

  for (const { before, after } of tx.changes(members)) {
    const delta = deltaOf((after ?? before)!.organizationId);
    delta.members += Number(!!after) - Number(!!before);
    delta.owners += Number(isOwner(after)) - Number(isOwner(before));
  }
  for (const { before, after } of tx.changes(invitations)) {
    const delta = deltaOf((after ?? before)!.organizationId);
    delta.pendingInvitations += Number(after?.status === "pending") - Number(before?.status === "pending");
  }

  for (const [orgId, delta] of deltas) {
    if (created.has(orgId)) await tx.insert(organizationTallies, checked(emptyTally(orgId), delta));
    else if (delta.members || delta.owners || delta.pendingInvitations) await addToTally(tx, delta);
  }
  for (const { before, after } of tx.changes(organizations)) {
    if (!after) await tx.delete(organizationTallies, emptyTally(before!.id));
  }
}

async function addToTally(tx: Transaction, delta: OrganizationTally): Promise<void> {
  const [tally, organization] = await tx.getMany([
    ref(organizationTallies, delta.orgId),
    ref(organizations, delta.orgId),
  ]);
  if (tally && organization) await tx.put(organizationTallies, checked(tally, delta));
  // Without an organization, rows may only be cleared away.
  else if (delta.members > 0 || delta.pendingInvitations > 0) throw new ApiError("NOT_FOUND", "No such organization");
}

function checked(tally: OrganizationTally, delta: OrganizationTally): OrganizationTally {
  const { orgId } = tally;
  const sum = {
    orgId,
    members: tally.members + delta.members,
    owners: tally.owners + delta.owners,
    pendingInvitations: tally.pendingInvitations + delta.pendingInvitations,
  };
  if (sum.owners < 1) throw lastOwnerError(orgId);
  enforceLimit(sum.members, LIMITS.membersPerOrganization, "members in an organization");
  enforceLimit(
    sum.pendingInvitations,
    LIMITS.pendingInvitationsPerOrganization,
    "pending invitations in an organization",
  );
  return sum;
}

export function lastOwnerError(orgId: string): ApiError {
  return new ApiError("LAST_OWNER", "This would leave an organization without an owner: name another first", { orgId });
}

function emptyTally(orgId: string): OrganizationTally {
  return { orgId, members: 0, owners: 0, pendingInvitations: 0 };
}
