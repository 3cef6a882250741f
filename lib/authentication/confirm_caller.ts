import { ref } from "../../kv/table.ts";
import { isOperator } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { requirePolicyMet } from "../organizations/policy_rule.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { isUser } from "../organizations/user_caller.ts";
import { sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { users } from "../users/resources/users.ts";

/** A user who is signed out, disabled or demoted while their change is under way does not get it. */
export async function confirmCaller({ tx, now, caller, instance }: Change): Promise<void> {
  if (!isUser(caller)) return;
  const { orgId, credential, user: { id } } = caller;
  // Most changes go on to read the last two, which costs no further round trip here.
  const [user, [session]] = await Promise.all([
    tx.guard(users, id),
    tx.getMany([
      ref(sessions, credential.key),
      orgId ? ref(organizations, orgId) : null,
      orgId ? ref(members, orgId, id) : null,
    ]),
  ]);
  if (!session || !sessionIsLive(session, user, now, instance.settings)) {
    throw new ApiError("UNAUTHORIZED", "The session has ended");
  }
  if (!isOperator(caller)) return;
  if (user.role !== "platform-admin") throw new ApiError("FORBIDDEN", "The caller is no longer an operator");
  // Only read: the largest changes have no check left for it, and the others spend a spare one.
  const operators = await tx.getBy(organizations.indexes.by_operator_type, "nno-operator");
  if (operators?.policy) requirePolicyMet({ user, credential }, operators, await tx.get(members, operators.id, id));
}
