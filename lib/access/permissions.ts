/** The permission decision. Pure: it knows no store, clock or request. */
import { POLICY_REASONS, type PolicyReason } from "../core/sign_in_record.ts";
import type { Grant } from "../organizations/resources/members.ts";
import type { RoleMapping } from "../organizations/resources/organizations.ts";
import { covers } from "../support/wildcards.ts";

/** All that a decision depends on, for one user in one organization at one moment. */
export interface AccessFacts {
  disabled: boolean;
  suspended: boolean;
  /** What the session lacks for a policy that binds it here. */
  unmetPolicy?: PolicyReason;
  platformAdmin: boolean;
  /** An API key's scopes, empty outside its organization; null for any other credential. */
  scopes: readonly string[] | null;
  /** The member's role names; null for someone who is no member. */
  roles: readonly string[] | null;
  /** Every mapping of the organization. */
  mappings: readonly RoleMapping[];
  /** Live grants and denials. */
  grants: readonly Pick<Grant, "id" | "permission" | "granted">[];
}

export const REASONS = [
  "user-disabled",
  "suspended",
  ...POLICY_REASONS,
  "out-of-scope",
  "denied",
  "platform-admin",
  "not-a-member",
  "grant",
  "role",
  "no-match",
] as const;

export interface Decision {
  allowed: boolean;
  reason: (typeof REASONS)[number];
  /** The role's name, or the id of the grant or denial. */
  source?: string;
}

export function decide(facts: AccessFacts, permission: string): Decision {
  const { scopes, roles, mappings, grants } = facts;
  const covering = (pattern: string): boolean => covers(pattern, permission);

  if (facts.disabled) return { allowed: false, reason: "user-disabled" };
  if (facts.suspended) return { allowed: false, reason: "suspended" };
  if (facts.unmetPolicy) return { allowed: false, reason: facts.unmetPolicy };
  if (scopes && !scopes.some(covering)) return { allowed: false, reason: "out-of-scope" };

  const denial = grants.find((grant) => !grant.granted && covering(grant.permission));
  if (denial) return { allowed: false, reason: "denied", source: denial.id };
  if (facts.platformAdmin && !scopes) return { allowed: true, reason: "platform-admin" };
  if (!roles) return { allowed: false, reason: "not-a-member" };

  const grant = grants.find((grant) => grant.granted && covering(grant.permission));
  if (grant) return { allowed: true, reason: "grant", source: grant.id };
  const mapping = mappings.find(({ role, permissions }) => roles.includes(role) && permissions.some(covering));
  if (mapping) return { allowed: true, reason: "role", source: mapping.role };
  return { allowed: false, reason: "no-match" };
}

/**
 * The decision as two lists. `permissions` is safe for a client that ignores `denied`: a wildcard that a denial cuts
 * into gives way to the named permissions under it that no denial touches.
 */
export function listPermissions(facts: AccessFacts): { permissions: string[]; denied: string[] } {
  const denied = facts.grants.filter(({ granted }) => !granted).map(({ permission }) => permission).sort();
  const untouched = (pattern: string): boolean =>
    !denied.some((denial) => covers(denial, pattern) || covers(pattern, denial));

  const permissions = new Set<string>();
  const cutInto: string[] = [];
  for (const pattern of withinScopes(heldPatterns(facts), facts.scopes)) {
    if (untouched(pattern)) permissions.add(pattern);
    else if (pattern.endsWith("*")) cutInto.push(pattern);
  }
  if (cutInto.length > 0) {
    for (const named of patternsOf(facts.mappings, facts)) {
      if (cutInto.some((wildcard) => covers(wildcard, named)) && untouched(named)) permissions.add(named);
    }
  }
  return { permissions: [...permissions].sort(), denied };
}

function heldPatterns(facts: AccessFacts): string[] {
  const { roles, mappings } = facts;
  if (facts.disabled || facts.suspended || facts.unmetPolicy) return [];
  if (facts.platformAdmin && !facts.scopes) return ["*"];
  return roles ? patternsOf(mappings.filter(({ role }) => roles.includes(role)), facts) : [];
}

function patternsOf(mappings: readonly RoleMapping[], { grants }: AccessFacts): string[] {
  const patterns = mappings.flatMap(({ permissions }) => permissions);
  for (const grant of grants) if (grant.granted) patterns.push(grant.permission);
  return patterns;
}

/** Two patterns are nested or apart, so what both cover is the narrower one. */
function withinScopes(patterns: string[], scopes: readonly string[] | null): string[] {
  if (!scopes) return patterns;
  return patterns.flatMap((pattern) =>
    scopes.some((scope) => covers(scope, pattern)) ? [pattern] : scopes.filter((scope) => covers(pattern, scope))
  );
}
