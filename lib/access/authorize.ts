/** Who may manage what. It follows the built-in roles, never permissions. */
import type { Reader } from "../../kv/reader.ts";
import type { Member, Organization } from "../../kv/records.ts";
import { members, organizations } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { ApiError, fieldError } from "../errors.ts";
import { type Caller, isOperator, isUser, rolesOf } from "./caller.ts";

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

export function requireOperator(caller: Caller): void {
  if (!isOperator(caller)) throw new ApiError("FORBIDDEN", "Only an operator may do this");
}

/** Only an operator learns whether an organization that is not theirs exists. */
export async function requireRank(reader: Reader, caller: Caller, orgId: string, rank: Rank): Promise<Organization> {
  const userId = isUser(caller) && caller.kind !== "api-key" ? caller.user.id : null;
  const [organization, member] = await reader.getMany([
    ref(organizations, orgId),
    userId ? ref(members, orgId, userId) : null,
  ]);
  if (isOperator(caller)) {
    if (!organization) throw fieldError("NOT_FOUND", "orgId", "no such organization");
  } else if (!organization || !holdsRank(member, rank)) {
    throw new ApiError("FORBIDDEN", `Only ${WHO[rank]} of this organization may do this`, { orgId });
  }
  return organization;
}

/** `requireRank`, for a change: a suspended organization is the operators' alone. */
export async function requireRankToChange(
  reader: Reader,
  caller: Caller,
  orgId: string,
  rank: Rank,
): Promise<Organization> {
  const organization = await requireRank(reader, caller, orgId, rank);
  if (!isOperator(caller)) requireActive(organization);
  return organization;
}

export function requireActive(organization: Organization | null): void {
  if (organization?.status === "suspended") {
    throw new ApiError("PLATFORM_SUSPENDED", "This organization's platform is suspended", { orgId: organization.id });
  }
}
