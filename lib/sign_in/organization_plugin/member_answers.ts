import { fieldError } from "../../core/errors.ts";
import { assignRoles, endMembership, memberById } from "../../organizations/members.ts";
import { otherOwner } from "../../organizations/owners.ts";
import { type Rank, requireRank } from "../../organizations/ranks.ts";
import { isOwner, type Member, members } from "../../organizations/resources/members.ts";
import { email } from "../../support/email.ts";
import { users } from "../../users/resources/users.ts";
import {
  type Answers,
  badRequest,
  deactivate,
  forbidden,
  type PluginRequest,
  requireOwnMembership,
  requireOwnRank,
  requireTargetId,
  type Target,
} from "./request.ts";
import { memberShape, membersWithUsers } from "./shapes.ts";
import { type Clause, type MemberField, queryMembers } from "./member_query.ts";

interface ListInput extends Target {
  limit: string | number;
  offset?: string | number;
  sortBy?: MemberField;
  sortDirection?: "asc" | "desc";
  filterField?: MemberField;
  filterOperator?: Clause["operator"];
  filterValue?: Clause["value"];
}

const OUTSIDER = "YOU_ARE_NOT_A_MEMBER_OF_THIS_ORGANIZATION";

export const MEMBER_ANSWERS: Answers = {
  async "/organization/get-active-member"(request) {
    const { member } = await requireOwnMembership(request, await requireTargetId(request, {}), "MEMBER_NOT_FOUND");
    return memberShape(member, request.change.caller.user);
  },

  async "/organization/get-active-member-role"(request, query: Target & { userId?: string }) {
    const orgId = await requireTargetId(request, query);
    const own = await requireOwnMembership(request, orgId, OUTSIDER);
    const member = query.userId
      ? await existing(request, await request.change.tx.get(members, orgId, query.userId))
      : own.member;
    if (!member) throw forbidden(OUTSIDER);
    return { role: member.role };
  },

  async "/organization/list-members"(request, query: ListInput) {
    const { store } = request.change.instance;
    const orgId = await requireTargetId(request, query);
    await requireOwnMembership(request, orgId, OUTSIDER);
    const { sortBy, filterField: field, filterOperator: operator = "eq", filterValue: value = null } = query;
    const { page, total } = await queryMembers(store, orgId, {
      filter: field && { field, operator, value, connector: "AND", mode: "sensitive" },
      sortBy,
      reverse: !!sortBy && query.sortDirection === "desc",
      offset: Number(query.offset ?? 0),
      limit: Number(query.limit),
    });
    return { members: await membersWithUsers(store, page), total };
  },

  async "/organization/update-member-role"(
    request,
    { organizationId, memberId, role }: Target & { memberId: string; role: string[] },
  ) {
    const { change } = request;
    const orgId = await requireTargetId(request, { organizationId });
    const own = await requireOwnMembership(request, orgId, "MEMBER_NOT_FOUND");
    const member = await existing(request, await memberById(change.tx, memberId));
    if (!member) throw forbidden("MEMBER_NOT_FOUND");
    if (member.organizationId !== orgId || !isOwner(own.member)) {
      throw forbidden("YOU_ARE_NOT_ALLOWED_TO_UPDATE_THIS_MEMBER");
    }
    if (!role.includes("owner") && await isOnlyOwner(request, member)) {
      throw badRequest("YOU_CANNOT_LEAVE_THE_ORGANIZATION_WITHOUT_AN_OWNER");
    }
    return memberShape(await assignRoles(change, orgId, member.userId, role));
  },

  async "/organization/remove-member"(
    request,
    { organizationId, memberIdOrEmail }: Target & { memberIdOrEmail: string },
  ) {
    const { tx, caller } = request.change;
    const orgId = await requireTargetId(request, { organizationId });
    await requireRank(tx, caller, orgId, "owner");
    requireOwnRank(
      await requireOwnMembership(request, orgId, "MEMBER_NOT_FOUND"),
      "owner",
      "YOU_ARE_NOT_ALLOWED_TO_DELETE_THIS_MEMBER",
    );

    const address = email.safeParse(memberIdOrEmail).data;
    const named = address ? await tx.getBy(users.indexes.by_email, address) : null;
    const member = await existing(
      request,
      await (named ? tx.get(members, orgId, named.id) : memberById(tx, memberIdOrEmail)),
    );
    if (!member) throw forbidden("MEMBER_NOT_FOUND");
    if (member.organizationId !== orgId) {
      throw fieldError("FORBIDDEN", "memberIdOrEmail", "not a member of this organization");
    }
    return { member: memberShape(await remove(request, member, "owner"), named ?? undefined) };
  },

  async "/organization/leave"(request, { organizationId }: Target) {
    const { member } = await requireOwnMembership(
      request,
      await requireTargetId(request, { organizationId }),
      "MEMBER_NOT_FOUND",
    );
    return memberShape(await remove(request, member, "member"), request.change.caller.user);
  },
};

async function remove(request: PluginRequest, member: Member, rank: Rank): Promise<Member> {
  const { organizationId, userId } = member;
  if (await isOnlyOwner(request, member)) throw badRequest("YOU_CANNOT_LEAVE_THE_ORGANIZATION_AS_THE_ONLY_OWNER");
  if (userId === request.change.caller.user.id) await deactivate(request, organizationId);
  return await endMembership(request.change, organizationId, userId, rank);
}

/** Asked only for Better Auth's code: the commit holds every route to the rule. */
async function isOnlyOwner({ change }: PluginRequest, member: Member): Promise<boolean> {
  return isOwner(member) && !await otherOwner(change.tx, member.organizationId, member.userId);
}

/** Null also for a membership whose user has been deleted. */
async function existing({ change }: PluginRequest, member: Member | null): Promise<Member | null> {
  return member && await change.tx.get(users, member.userId) && member;
}
