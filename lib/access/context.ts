import { isOperator, requireOperatorPolicyMet, type SignedIn } from "../core/caller.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { PolicyError, type PolicyReason, type Shortfall, type SignInMethod } from "../core/sign_in_record.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { liveGrants, rolesOf } from "../organizations/resources/members.ts";
import { BUILT_IN_ROLES, type Organization, requireActive } from "../organizations/resources/organizations.ts";
import type { Subject, UserCaller } from "../organizations/user_caller.ts";
import type { User } from "../users/resources/users.ts";
import { type AccessFacts, listPermissions } from "./permissions.ts";

/** What a gateway is told about a caller. */
export interface AccessContext {
  userId: string;
  role: string;
  platformId: string | null;
  user: Pick<User, "id" | "email" | "name" | "emailVerified" | "role"> & { image: string | null };
  session: { id: string; kind: "browser" | "cli" | "api-key"; expiresAt: string | null; methods: SignInMethod[] };
  tenant: (Pick<Organization, "id" | "slug" | "name" | "orgType" | "status"> & { roles: string[] }) | null;
  permissions: string[];
  denied: string[];
  /** Present when the session falls short of a policy, and so has no permissions and no roles. */
  unmetPolicy?: PolicyReason;
}

/** A user in an organization, with as much of a credential as a decision depends on. Without one, no policy binds. */
export type Judged = Subject & Pick<SignedIn, "operatorShortfall"> & {
  credential?: Pick<SignedIn["credential"], "orgId" | "scopes" | "signIn">;
};

/** An outsider is told nothing of a policy. A platform-admin who is no member has only an operator's rights to lose. */
export function shortfallIn({ user, credential, organization, member, operatorShortfall }: Judged): Shortfall | null {
  if (!credential || (!member && user.role !== "platform-admin")) return null;
  if (!member && operatorShortfall) return organization && operatorShortfall;
  return shortfallOf({ user, credential }, organization, member);
}

export function factsOf(subject: Judged, now: number): AccessFacts {
  const { user, organization, member, credential, operatorShortfall } = subject;
  return {
    disabled: user.disabled,
    suspended: organization?.status === "suspended",
    unmetPolicy: shortfallIn(subject)?.reason,
    platformAdmin: user.role === "platform-admin" && !operatorShortfall,
    scopes: credential?.scopes ? (credential.orgId === subject.orgId ? credential.scopes : []) : null,
    roles: member && rolesOf(member),
    mappings: organization?.roles ?? [],
    grants: member ? liveGrants(member.grants, now) : [],
  };
}

/** `askedOrgId` is the organization that the request named, in which `caller` was placed. */
export function contextOf(caller: UserCaller, now: number, askedOrgId?: string): AccessContext {
  const { user, credential, member } = caller;
  const operator = isOperator(caller);
  if (askedOrgId) requireOwnOrganization(caller, askedOrgId);

  // An active organization that the user has since left is no organization at all.
  const organization = member || askedOrgId ? caller.organization : null;
  const facts = factsOf(organization === caller.organization ? caller : { ...caller, organization }, now);
  const { unmetPolicy } = facts;
  const roles = member && !unmetPolicy ? rolesOf(member) : [];
  const { permissions, denied } = listPermissions(facts);
  return {
    userId: user.id,
    role: operator ? "platform-admin" : BUILT_IN_ROLES.find((role) => roles.includes(role)) ?? roles[0] ?? "user",
    platformId: organization?.platformId ?? null,
    user: {
      id: user.id,
      email: user.email,
      name: user.name,
      image: user.image ?? null,
      emailVerified: user.emailVerified,
      role: operator ? "platform-admin" : "user",
    },
    session: {
      id: credential.id,
      kind: caller.kind === "cli" || caller.kind === "api-key" ? caller.kind : "browser",
      expiresAt: credential.expiresAt,
      methods: credential.signIn?.methods ?? [],
    },
    tenant: organization && {
      id: organization.id,
      slug: organization.slug,
      name: organization.name,
      orgType: organization.orgType,
      status: organization.status,
      roles,
    },
    permissions,
    denied,
    unmetPolicy,
  };
}

/** For validation, which refuses where `contextOf` only takes the permissions away. */
export function activeContextOf(caller: UserCaller, now: number, askedOrgId?: string): AccessContext {
  const context = contextOf(caller, now, askedOrgId);
  if (context.tenant) requireActive(caller.organization);
  if (context.unmetPolicy) throw new PolicyError(shortfallIn(caller)!);
  return context;
}

function requireOwnOrganization(caller: UserCaller, orgId: string): void {
  if (isOperator(caller)) {
    if (!caller.organization) throw fieldError("NOT_FOUND", "orgId", "no such organization");
  } else if (!caller.member || (caller.kind === "api-key" && caller.credential.orgId !== orgId)) {
    requireOperatorPolicyMet(caller);
    throw new ApiError("FORBIDDEN", "orgId: not an organization of this credential", { orgId });
  }
}
