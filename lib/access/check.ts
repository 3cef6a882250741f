import { ref } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { requirePolicyMet } from "../organizations/policy_rule.ts";
import { holdsRank } from "../organizations/ranks.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { isUser, type Subject } from "../organizations/user_caller.ts";
import { users } from "../users/resources/users.ts";
import { USER_DEFAULTS } from "../users/users.ts";
import { factsOf } from "./context.ts";
import { decide, type Decision } from "./permissions.ts";

export interface CheckRequest {
  permissions: string[];
  orgId?: string;
  userId?: string;
}

export interface CheckAnswer {
  allowed: boolean;
  results: (Decision & { permission: string })[];
}

export async function checkPermissions(call: Call, request: CheckRequest): Promise<CheckAnswer> {
  const subject = await subjectOf(call, request);
  const facts = factsOf(subject, call.instance.now());
  // A platform-admin may act in every organization that exists, and in no other.
  if (request.orgId && !subject.organization) facts.platformAdmin = false;
  const results = request.permissions.map((permission) => ({ permission, ...decide(facts, permission) }));
  return { allowed: results.every(({ allowed }) => allowed), results };
}

async function subjectOf({ instance, caller }: Call, request: CheckRequest): Promise<Subject> {
  const asker = isUser(caller) ? caller : null;
  const orgId = request.orgId ?? asker?.orgId ?? null;
  const userId = request.userId ?? asker?.user.id;
  if (!userId) throw fieldError("VALIDATION_ERROR", "userId", "a service must name the user to check");

  const aboutSelf = userId === asker?.user.id;
  if (aboutSelf && orgId === asker.orgId) {
    return asker.member || request.orgId ? asker : { ...asker, organization: null };
  }

  const [user, organization, member, askerAsMember] = await instance.store.memory.getMany([
    ref(users, userId),
    orgId ? ref(organizations, orgId) : null,
    orgId ? ref(members, orgId, userId) : null,
    orgId && asker && !aboutSelf ? ref(members, orgId, asker.user.id) : null,
  ]);
  if (asker && !aboutSelf && !isOperator(asker)) {
    if (asker.kind === "api-key" || !organization || !holdsRank(askerAsMember, "admin")) {
      throw new ApiError("FORBIDDEN", "userId: only an admin of the organization or a service may check another user");
    }
    requirePolicyMet(asker, organization, askerAsMember);
    // To an admin all strangers are alike, whether they are unknown, disabled or platform-admins.
    if (!user || !member) return { user: { ...asker.user, ...USER_DEFAULTS }, orgId, organization, member: null };
  }
  if (!user) throw fieldError("NOT_FOUND", "userId", "no such user");
  return { ...(aboutSelf ? asker : {}), user, orgId, organization, member: organization && member };
}
