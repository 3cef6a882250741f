/** Rules on what any route may do to an organization, held against the rows that it wrote. */
import type { Member, Organization } from "../../kv/records.ts";
import { apiKeys, invitations, members, organizations, slugHolds, users } from "../../kv/schema.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { requireActive } from "../access/authorize.ts";
import { isOperator, isOwner } from "../access/caller.ts";
import type { Change } from "../change.ts";
import { ApiError, fieldError } from "../errors.ts";
import { hasPassed } from "../support/time.ts";

export const OPERATOR_SLUG = "nno";

export async function enforceOrganizationRules(change: Change): Promise<void> {
  const { tx, caller } = change;
  if (!isOperator(caller)) await refuseChangesWhileSuspended(tx);
  for (const organization of tx.changes(organizations)) {
    protectOperatorOrganization(organization);
    const { before, after } = organization;
    if (after && after.slug !== before?.slug) await requireSlugNotKept(change, after);
  }
  for (const member of tx.changes(members)) await tieToUser(tx, member);
}

/** An org-setup in progress holds its slug, and one slug belongs to the operator organization. */
export async function requireSlugNotKept(
  { tx, now }: Change,
  { slug, orgType }: Pick<Organization, "slug" | "orgType">,
): Promise<void> {
  if (slug === OPERATOR_SLUG && orgType !== "nno-operator") {
    throw fieldError("CONFLICT", "slug", "kept for the operator organization");
  }
  const hold = await tx.guard(slugHolds, slug);
  if (hold && !hasPassed(hold.heldUntil, now)) throw fieldError("CONFLICT", "slug", "already taken");
}

async function refuseChangesWhileSuspended(tx: Transaction): Promise<void> {
  const orgIds = new Set<string>();
  for (const { before, after } of tx.changes(organizations)) {
    // Changing the status itself has its own route and right.
    if (!after || after.status === before?.status) requireActive(before);
  }
  for (const { before, after } of [...tx.changes(members), ...tx.changes(invitations)]) {
    orgIds.add((after ?? before)!.organizationId);
  }
  for (const { before, after } of tx.changes(apiKeys)) {
    if (after?.orgId && after.orgId !== before?.orgId) orgIds.add(after.orgId);
  }
  for (const orgId of orgIds) requireActive(await tx.guard(organizations, orgId));
}

function protectOperatorOrganization({ before, after }: RowChange<Organization>): void {
  if (before?.orgType === "nno-operator" && after?.slug !== before.slug) {
    throw new ApiError("FORBIDDEN", "The operator organization cannot be deleted or change its slug", {
      orgId: before.id,
    });
  }
}

/** Deleting a user looks for what they own, and a range cannot be guarded: so a new owner's record is rewritten. */
async function tieToUser(tx: Transaction, { before, after }: RowChange<Member>): Promise<void> {
  const becomesOwner = isOwner(after) && !isOwner(before);
  if (!after || (before && !becomesOwner)) return;
  const user = await tx.guard(users, after.userId);
  if (!user) throw fieldError("NOT_FOUND", "userId", "no such user");
  if (becomesOwner) await tx.put(users, user);
}
