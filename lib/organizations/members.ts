import type { Page, Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { enforceLimit, LIMITS } from "../core/limits.ts";
import { search, type SearchQuery } from "../core/search.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { requireUser, type User, users } from "../users/resources/users.ts";
import { exclude, liftExclusions } from "./exclusions.ts";
import { groupRolesOf, withGivenRoles } from "./member_roles.ts";
import { type Rank, requireRank, requireRankToChange } from "./ranks.ts";
import { RuleError } from "./refusals.ts";
import { invitations } from "./resources/invitations.ts";
import { type Member, members, rolesOf } from "./resources/members.ts";
import { BUILT_IN_ROLES, type Organization, organizations } from "./resources/organizations.ts";

export interface MemberView {
  userId: string;
  email: string;
  name: string;
  roles: string[];
  disabled?: true;
  /** Those of `roles` that groups give. Absent when there are none. */
  groupRoles?: string[];
}

export function newMember(organizationId: string, userId: string, roles: string[], now: number): Member {
  return { id: randomId(), organizationId, userId, role: roles.join(","), grants: [], createdAt: isoTime(now) };
}

export async function requireMember(reader: Reader, orgId: string, userId: string): Promise<Member> {
  const member = await reader.get(members, orgId, userId);
  if (!member) throw fieldError("NOT_FOUND", "userId", "not a member of this organization");
  return member;
}

export async function memberById(reader: Reader, id: string): Promise<Member | null> {
  return (await reader.take(members.indexes.by_id, 1, { prefix: [id] }))[0] ?? null;
}

/** The organization that a new session starts in. */
export async function lastJoinedOrganizationId(reader: Reader, userId: string): Promise<string | null> {
  for await (
    const batch of reader.refBatches(members.indexes.by_user, { prefix: [userId], reverse: true, batchSize: 1 })
  ) {
    // The index entry names the organization, so both rows come in one round trip.
    for (const membership of batch) {
      const [member, organization] = await reader.getMany([membership, ref(organizations, membership.key[1])]);
      if (member && organization) return organization.id;
    }
  }
  return null;
}

export async function listMembers(
  call: Call,
  orgId: string,
  { sort, ...query }: SearchQuery & { sort?: "email" },
): Promise<Page<MemberView>> {
  const { store } = call.instance;
  await requireRank(store, call.caller, orgId, "member");
  const { by_email: byHandle, by_word: byWord } = members.indexes;
  const prefix = [orgId];
  const { data, cursor } = sort || query.q
    ? await search(store, { labelOf: ({ label }) => label, byWord, byHandle, prefix }, query, sort && "byHandle")
    : await store.page(members.primary, { limit: query.limit, cursor: query.cursor, prefix });
  const people = await store.getMany(data.map(({ userId }) => ref(users, userId)));
  return { data: people.flatMap((user, i) => user ? [memberView(data[i], user)] : []), cursor };
}

/** An owner changes a member's roles; an operator can add a member this way too. */
export function setMemberRoles(call: Call, orgId: string, userId: string, roles: string[]): Promise<MemberView> {
  return commitChange(call, async (change) => {
    const member = await assignRoles(change, orgId, userId, roles);
    return memberView(member, await requireUser(change.tx, userId));
  });
}

export async function assignRoles(change: Change, orgId: string, userId: string, roles: string[]): Promise<Member> {
  const { tx, caller } = change;
  const organization = await requireRankToChange(change, orgId, "owner");
  const [member, user] = await tx.getMany([ref(members, orgId, userId), ref(users, userId)]);
  // First, so that only an operator learns whether a stranger exists.
  if (!member && !isOperator(caller)) {
    throw new ApiError("FORBIDDEN", "userId: not a member; invite them, since only an operator adds members", {
      orgId,
    });
  }
  if (!user) throw fieldError("NOT_FOUND", "userId", "no such user");
  const assigned = assignableRoles(organization, roles);
  return await (member ? tx.put(members, withGivenRoles(member, assigned)) : addMember(change, orgId, user, assigned));
}

/** The one way into an existing organization. The caller has settled the right to it. */
export async function addMember(change: Change, orgId: string, user: User, roles: string[]): Promise<Member> {
  const { tx, now } = change;
  // Left open, an invitation would let them back in after a removal.
  const [invitation] = await Promise.all([
    tx.guardBy(invitations.indexes.pending_by_org, orgId, user.email),
    liftExclusions(change, orgId, user),
  ]);
  if (invitation) await tx.put(invitations, { ...invitation, status: "canceled" });
  return await tx.insert(members, newMember(orgId, user.id, roles, now));
}

export async function removeMember(call: Call, orgId: string, userId: string): Promise<void> {
  await commitChange(call, (change) => endMembership(change, orgId, userId, "owner"));
}

/** It takes an owner to remove someone, and only a member to leave. */
export async function endMembership(change: Change, orgId: string, userId: string, rank: Rank): Promise<Member> {
  await requireRankToChange(change, orgId, rank);
  const member = await requireMember(change.tx, orgId, userId);
  await change.tx.delete(members, member);
  const user = await change.tx.get(users, userId);
  if (!user) return member;
  if (rank === "owner") await exclude(change, orgId, user, "removed");
  // They may have taken an invited address since they joined.
  const invitation = await change.tx.getBy(invitations.indexes.pending_by_org, orgId, user.email);
  if (invitation) await change.tx.put(invitations, { ...invitation, status: "canceled" });
  return member;
}

/** The roles without repeats, if a member may hold them all. */
export function assignableRoles(organization: Organization, roles: string[]): string[] {
  const distinct = [...new Set(roles)];
  enforceLimit(distinct.length, LIMITS.rolesPerMember, "roles for a member");
  const unknown = distinct.find((name) =>
    !BUILT_IN_ROLES.includes(name) && !organization.roles.some(({ role }) => role === name)
  );
  if (unknown) {
    throw new RuleError(
      "unknown-role",
      fieldError("VALIDATION_ERROR", "roles", `${unknown} is neither built in nor mapped`),
    );
  }
  return distinct;
}

export function memberView(member: Member, { email, name, disabled }: User): MemberView {
  const groupRoles = groupRolesOf(member);
  return {
    userId: member.userId,
    email,
    name,
    roles: rolesOf(member),
    ...groupRoles.length > 0 && { groupRoles },
    ...disabled && { disabled },
  };
}
