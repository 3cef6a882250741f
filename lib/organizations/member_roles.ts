/** A member's `role` is all that they hold. With roles from groups, the record also says where each comes from. Pure. */
import { type Member, type MemberGroups, rolesOf } from "./resources/members.ts";

export function givenRolesOf(member: Member): string[] {
  return member.groups?.givenRoles ?? rolesOf(member);
}

export function groupRolesOf(member: Member): string[] {
  return member.groups?.roles ?? [];
}

/** Replaces the roles that were given by hand. */
export function withGivenRoles(member: Member, givenRoles: string[]): Member {
  return member.groups ? holding(member, { ...member.groups, givenRoles }) : { ...member, role: givenRoles.join(",") };
}

/** Replaces the roles that come from groups. */
export function withGroups(member: Member, groups: Omit<MemberGroups, "givenRoles">): Member {
  return holding(member, { ...groups, givenRoles: givenRolesOf(member) });
}

function holding(member: Member, groups: MemberGroups): Member {
  return { ...member, groups, role: [...new Set([...groups.givenRoles, ...groups.roles])].join(",") };
}
