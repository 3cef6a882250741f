/** Who may manage what. It follows the built-in roles, never permissions. */
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import { type Caller, isOperator, isSignedIn, requireOperatorPolicyMet } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { requirePolicyMet } from "./policy_rule.ts";
import { type Member, members, rolesOf } from "./resources/members.ts";
import { type Organization, organizations, requireActive } from "./resources/organizations.ts";

export type Rank = "member" | "admin" | "owner";

const WHO: Record<Rank, string> = { member: "a member", admin: "an admin or owner", owner: "an owner" };

export function holdsRank(member: Member | null, rank: Rank): boolean {
  if (!member) return false;
  const roles = rolesOf(member);
  return rank === "member" || roles.includes("owner") || (rank === "admin" && roles.includes("admin"));
}

/** The organization, if the user is its member. Both are read: a deleted organization's members are cleared away later. */
export async function organizationOfMember(
  reader: Reader,
  orgId: string,
  userId: string,
): Promise<Organization | null> {
  const [member, organization] = await reader.getMany([ref(members, orgId, userId), ref(organizations, orgId)]);
  return member && organization;
}

/**
 * A session that falls short of the organization's policy has no rank. Only an operator learns whether an organization
 * that is not theirs exists.
 */
export async function requireRank(reader: Reader, caller: Caller, orgId: string, rank: Rank): Promise<Organization> {
  const userId = isSignedIn(caller) && caller.kind !== "api-key" ? caller.user.id : null;
  const [organization, member] = await reader.getMany([
    ref(organizations, orgId),
    userId ? ref(members, orgId, userId) : null,
  ]);
  if (isOperator(caller)) {
    if (!organization) throw fieldError("NOT_FOUND", "orgId", "no such organization");
    return organization;
  }
  if (member && isSignedIn(caller)) requirePolicyMet(caller, organization, member);
  if (!organization || !holdsRank(member, rank)) {
    requireOperatorPolicyMet(caller);
    throw new ApiError("FORBIDDEN", `Only ${WHO[rank]} of this organization may do this`, { orgId });
  }
  return organization;
}

/**
 * `requireRank`, for a change, which then commits only if the organization and the caller's membership stay as they
 * are. A suspended organization is the operators' alone.
 */
export async function requireRankToChange({ tx, caller }: Change, orgId: string, rank: Rank): Promise<Organization> {
  const byMembership = isSignedIn(caller) && !isOperator(caller);
  const [organization] = await Promise.all([
    requireRank(tx, caller, orgId, rank),
    tx.guard(organizations, orgId),
    byMembership && tx.guard(members, orgId, caller.user.id),
  ]);
  if (!isOperator(caller)) requireActive(organization);
  return organization;
}
