/** A decision together with the rule that made it. */
import type { Call } from "../core/caller.ts";
import { requireMember } from "../organizations/members.ts";
import { requireRank } from "../organizations/ranks.ts";
import type { Grant } from "../organizations/resources/members.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { covers } from "../support/wildcards.ts";
import { requireUser } from "../users/resources/users.ts";
import { factsOf } from "./context.ts";
import { decide, type Decision, listPermissions } from "./permissions.ts";

export interface Explanation extends Decision {
  /** The grant or denial that decided. */
  grant?: Grant;
  /** The member's roles, each with its entry that covers the permission, if any does. */
  roles: { role: string; covering?: string }[];
  /** What a gateway is told of this member. */
  effective: ReturnType<typeof listPermissions>;
}

/** Members may ask about themselves, admins about any member. */
export async function explainAccess(
  { instance: { store, now }, caller }: Call<UserCaller>,
  { orgId, userId, permission }: { orgId: string; userId: string; permission: string },
): Promise<Explanation> {
  const organization = await requireRank(store, caller, orgId, userId === caller.user.id ? "member" : "admin");
  const member = await requireMember(store, orgId, userId);
  const facts = factsOf({ user: await requireUser(store, userId), orgId, organization, member }, now());
  const decision = decide(facts, permission);
  const coveringEntry = (name: string): string | undefined =>
    organization.roles.find(({ role }) => role === name)?.permissions.find((entry) => covers(entry, permission));
  return {
    ...decision,
    grant: member.grants.find(({ id }) => id === decision.source),
    roles: facts.roles!.map((role) => ({ role, covering: coveringEntry(role) })),
    effective: listPermissions(facts),
  };
}
