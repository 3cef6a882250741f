import { isOperator } from "../core/caller.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { liveGrants, rolesOf } from "../organizations/resources/members.ts";
import { BUILT_IN_ROLES, type Organization } from "../organizations/resources/organizations.ts";
import type { Subject, UserCaller } from "../organizations/user_caller.ts";
import type { User } from "../users/resources/users.ts";
import { type AccessFacts, listPermissions } from "./permissions.ts";

/** What a gateway is told about a caller. */
export interface AccessContext {
  userId: string;
  role: string;
  platformId: string | null;
  user: Pick<User, "id" | "email" | "name" | "emailVerified" | "role"> & { image: string | null };
  session: { id: string; kind: "browser" | "cli" | "api-key"; expiresAt: string | null };
  tenant: (Pick<Organization, "id" | "slug" | "name" | "orgType" | "status"> & { roles: string[] }) | null;
  permissions: string[];
  denied: string[];
}

export function factsOf(subject: Subject | UserCaller, now: number): AccessFacts {
  const { user, organization, member } = subject;
  const credential = "credential" in subject ? subject.credential : null;
  return {
    disabled: user.disabled,
    suspended: organization?.status === "suspended",
    platformAdmin: user.role === "platform-admin",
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
  const roles = member ? rolesOf(member) : [];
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
  };
}

function requireOwnOrganization(caller: UserCaller, orgId: string): void {
  if (isOperator(caller)) {
    if (!caller.organization) throw fieldError("NOT_FOUND", "orgId", "no such organization");
  } else if (!caller.member || (caller.kind === "api-key" && caller.credential.orgId !== orgId)) {
    throw new ApiError("FORBIDDEN", "orgId: not an organization of this credential", { orgId });
  }
}
