import type { Page, Reader } from "../../kv/reader.ts";
import type { Member, Organization, User } from "../../kv/records.ts";
import { invitations, members, organizations, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { requireRank, requireRankToChange } from "../access/authorize.ts";
import { type Call, isOperator, rolesOf } from "../access/caller.ts";
import { BUILT_IN_ROLES } from "../access/context.ts";
import { commitChange } from "../change.ts";
import { ApiError, fieldError } from "../errors.ts";
import type { PageQuery } from "../fields.ts";
import { enforceLimit, LIMITS } from "../limits.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";

export interface MemberView {
  userId: string;
  email: string;
  name: string;
  roles: string[];
}

export function newMember(organizationId: string, userId: string, roles: string[], now: number): Member {
  return { id: randomId(), organizationId, userId, role: roles.join(","), grants: [], createdAt: isoTime(now) };
}

export async function requireMember(reader: Reader, orgId: string, userId: string): Promise<Member> {
  const member = await reader.get(members, orgId, userId);
  if (!member) throw fieldError("NOT_FOUND", "userId", "not a member of this organization");
  return member;
}

/** The organization that a new session starts in. */
export async function lastJoinedOrganizationId(reader: Reader, userId: string): Promise<string | null> {
  for await (const member of reader.walk(members.indexes.by_user, { prefix: [userId], reverse: true, batchSize: 1 })) {
    if (await reader.get(organizations, member.organizationId)) return member.organizationId;
  }
  return null;
}

export async function listMembers(call: Call, orgId: string, query: PageQuery): Promise<Page<MemberView>> {
  const { store } = call.instance;
  await requireRank(store, call.caller, orgId, "member");
  const { data, cursor } = await store.page(members.primary, {
    limit: query.limit,
    cursor: query.cursor,
    prefix: [orgId],
  });
  const people = await store.getMany(data.map(({ userId }) => ref(users, userId)));
  return { data: people.flatMap((user, i) => user ? [memberView(data[i], user)] : []), cursor };
}

/** An owner changes a member's roles; an operator can add a member this way too. */
export function setMemberRoles(call: Call, orgId: string, userId: string, roles: string[]): Promise<MemberView> {
  return commitChange(call, async ({ tx, now }) => {
    const organization = await requireRankToChange(tx, call.caller, orgId, "owner");
    const [member, user] = await tx.getMany([ref(members, orgId, userId), ref(users, userId)]);
    if (!user) throw fieldError("NOT_FOUND", "userId", "no such user");
    if (!member && !isOperator(call.caller)) {
      throw new ApiError("FORBIDDEN", "userId: not a member; invite them, since only an operator adds members", {
        orgId,
      });
    }
    const assigned = assignableRoles(organization, roles);
    if (member) return memberView(await tx.put(members, { ...member, role: assigned.join(",") }), user);

    // Left open, an invitation would let them back in after a removal.
    const invitation = await tx.getBy(invitations.indexes.pending_by_org, orgId, user.email);
    if (invitation) await tx.put(invitations, { ...invitation, status: "canceled" });
    return memberView(await tx.insert(members, newMember(orgId, userId, assigned, now)), user);
  });
}

export function removeMember(call: Call, orgId: string, userId: string): Promise<void> {
  return commitChange(call, async ({ tx }) => {
    await requireRankToChange(tx, call.caller, orgId, "owner");
    await tx.delete(members, await requireMember(tx, orgId, userId));
  });
}

/** The roles without repeats, if a member may hold them all. */
export function assignableRoles(organization: Organization, roles: string[]): string[] {
  const distinct = [...new Set(roles)];
  enforceLimit(distinct.length, LIMITS.rolesPerMember, "roles for a member");
  const unknown = distinct.find((name) =>
    !BUILT_IN_ROLES.includes(name) && !organization.roles.some(({ role }) => role === name)
  );
  if (unknown) throw fieldError("VALIDATION_ERROR", "roles", `${unknown} is neither built in nor mapped`);
  return distinct;
}

function memberView(member: Member, { email, name }: User): MemberView {
  return { userId: member.userId, email, name, roles: rolesOf(member) };
}
