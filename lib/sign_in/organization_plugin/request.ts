/** What the answers to Better Auth's organization routes share: finding the organization, and refusing in its words. */
import { APIError } from "better-auth/api";
import { organization } from "better-auth/plugins/organization";
import { ref } from "../../../kv/table.ts";
import type { Change } from "../../core/change.ts";
import { requirePolicyMet } from "../../organizations/policy_rule.ts";
import { holdsRank, type Rank } from "../../organizations/ranks.ts";
import { type BrokenRule, RuleError } from "../../organizations/refusals.ts";
import { type Member, members } from "../../organizations/resources/members.ts";
import { type Organization, organizations } from "../../organizations/resources/organizations.ts";
import type { UserCaller } from "../../organizations/user_caller.ts";
import { setActiveOrganization } from "../../users/sessions.ts";

export interface PluginRequest {
  change: Change<UserCaller>;
  /** Names the organization whose admins may read of a refusal. */
  actOn(orgId: string): void;
  renewCookie(): Promise<void>;
}

/** By path. Better Auth's schemas have validated the input, which is a body or a query. */
export type Answers = Record<string, (request: PluginRequest, input: never) => Promise<object | null>>;

/** Without either, a route is about the session's active organization. */
export interface Target {
  organizationId?: string | null;
  organizationSlug?: string;
}

export interface OwnMembership {
  organization: Organization;
  member: Member;
}

const ERRORS = organization().$ERROR_CODES;
type Code = keyof typeof ERRORS;

export function badRequest(code: Code): APIError {
  return APIError.from("BAD_REQUEST", ERRORS[code]);
}

/** Better Auth answers 400 to some who lack the right, and 401 to others, which makes a client drop its session. */
export function forbidden(code: Code): APIError {
  return APIError.from("FORBIDDEN", ERRORS[code]);
}

const RULES: Record<BrokenRule, (error: RuleError) => APIError> = {
  "unknown-role": ({ message }) => new APIError("BAD_REQUEST", { code: "ROLE_NOT_FOUND", message }),
  "owner-only": () => forbidden("YOU_ARE_NOT_ALLOWED_TO_INVITE_USER_WITH_THIS_ROLE"),
  "already-member": () => badRequest("USER_IS_ALREADY_A_MEMBER_OF_THIS_ORGANIZATION"),
  "already-invited": () => badRequest("USER_IS_ALREADY_INVITED_TO_THIS_ORGANIZATION"),
};

export function inBetterAuthsWords(error: unknown): never {
  throw error instanceof RuleError ? RULES[error.rule](error) : error;
}

/** Null when none is named or active. An unknown slug is refused. */
export async function targetId(request: PluginRequest, target: Target): Promise<string | null> {
  const { tx, caller } = request.change;
  if (!target.organizationSlug) {
    const orgId = target.organizationId || caller.credential.orgId;
    if (orgId) request.actOn(orgId);
    return orgId;
  }
  // Not noted for a refusal: its event would tell an outsider the id behind the slug.
  const named = await tx.getBy(organizations.indexes.by_slug, target.organizationSlug);
  if (!named) throw forbidden("ORGANIZATION_NOT_FOUND");
  return named.id;
}

export async function requireTargetId(
  request: PluginRequest,
  target: Target,
  code: Code = "NO_ACTIVE_ORGANIZATION",
): Promise<string> {
  const orgId = await targetId(request, target);
  if (!orgId) throw badRequest(code);
  return orgId;
}

/** These routes go by the caller's membership alone: a platform-admin has no more right here than any member. */
export async function requireOwnMembership(request: PluginRequest, orgId: string, code: Code): Promise<OwnMembership> {
  const own = await requireBelonging(request, orgId, code);
  requirePolicyMet(request.change.caller, own.organization, own.member);
  return own;
}

/** Whatever the policy: switching to an organization is how its user comes to learn what it requires. */
export async function requireBelonging(request: PluginRequest, orgId: string, code: Code): Promise<OwnMembership> {
  const { tx, caller } = request.change;
  const [organization, member] = await tx.getMany([ref(organizations, orgId), ref(members, orgId, caller.user.id)]);
  if (!organization || !member) throw forbidden(code);
  return { organization, member };
}

export function requireOwnRank({ member }: OwnMembership, rank: Rank, code: Code): void {
  if (!holdsRank(member, rank)) throw forbidden(code);
}

/** After the caller has left an organization, or deleted it. */
export async function deactivate({ change }: PluginRequest, orgId: string): Promise<void> {
  if (change.caller.credential.orgId === orgId) await setActiveOrganization(change, null);
}
