import type { Page } from "../../kv/reader.ts";
import { type Call, isOperator, isSignedIn, requireOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { search, type SearchQuery } from "../core/search.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { users } from "../users/resources/users.ts";
import { requireMayCreate } from "./admission.ts";
import { newMember } from "./members.ts";
import { requirePolicyMet } from "./policy_rule.ts";
import { requireRankToChange } from "./ranks.ts";
import { members } from "./resources/members.ts";
import {
  BUILT_IN_ROLES,
  labelOfOrganization,
  type Organization,
  organizations,
  type RoleMapping,
} from "./resources/organizations.ts";

export type OrganizationView = Pick<
  Organization,
  "id" | "name" | "slug" | "orgType" | "platformId" | "status" | "createdAt"
>;

export interface OrganizationRequest {
  name: string;
  slug: string;
  ownerId: string;
  orgType?: Organization["orgType"];
  platformId?: string | null;
  logo?: string | null;
  /** JSON. */
  metadata?: string;
}

/** The fields that no user can set. */
export function organizationDefaults(
  founderId: string,
  defaultRoles: RoleMapping[] = [],
): Omit<Organization, "id" | "name" | "slug" | "createdAt"> {
  const builtIn = BUILT_IN_ROLES.map((role) => ({ role, permissions: role === "owner" ? ["*"] : [] }));
  return {
    orgType: "tenant",
    platformId: null,
    status: "active",
    founderId,
    roles: [...new Map([...builtIn, ...defaultRoles].map((mapping) => [mapping.role, mapping])).values()],
  };
}

export function organizationView(
  { id, name, slug, orgType, platformId, status, createdAt }: Organization,
): OrganizationView {
  return { id, name, slug, orgType, platformId, status, createdAt };
}

/** Writes an organization with its first owner. */
export async function insertOrganization(change: Change, request: OrganizationRequest): Promise<Organization> {
  requireMayCreate(change);
  const { tx, now, instance: { settings } } = change;
  const { name, slug, ownerId, orgType = "tenant", platformId = null, logo = null, metadata } = request;
  if (!await tx.get(users, ownerId)) throw fieldError("NOT_FOUND", "ownerId", "no such user");
  const organization = await tx.insert(organizations, {
    ...organizationDefaults(ownerId, settings.DEFAULT_ROLES),
    id: randomId(),
    name,
    slug,
    orgType,
    platformId,
    logo,
    metadata,
    createdAt: isoTime(now),
  });
  await tx.insert(members, newMember(organization.id, ownerId, ["owner"], now));
  return organization;
}

export async function createOrganization(call: Call, request: OrganizationRequest): Promise<OrganizationView> {
  requireOperator(call.caller);
  return organizationView(await commitChange(call, (change) => insertOrganization(change, request)));
}

export async function updateOrganization(
  change: Change,
  orgId: string,
  update: Partial<Pick<Organization, "name" | "slug" | "logo" | "metadata">>,
): Promise<Organization> {
  const organization = await requireRankToChange(change, orgId, "admin");
  const {
    name = organization.name,
    slug = organization.slug,
    logo = organization.logo,
    metadata = organization.metadata,
  } = update;
  return await change.tx.put(organizations, { ...organization, name, slug, logo, metadata });
}

/** Without this one record its members and invitations mean nothing, and a job removes them. */
export async function deleteOrganization(change: Change, orgId: string): Promise<Organization> {
  const organization = await requireRankToChange(change, orgId, "owner");
  await change.tx.delete(organizations, organization);
  return organization;
}

/** In the order of their slugs, unless they are searched. */
export async function listOrganizations(call: Call, query: SearchQuery): Promise<Page<OrganizationView>> {
  requireOperator(call.caller);
  const { by_slug: byHandle, by_word: byWord } = organizations.indexes;
  const { data, cursor } = await search(call.instance.store, { labelOf: labelOfOrganization, byWord, byHandle }, query);
  return { data: data.map(organizationView), cursor };
}

export async function findOrganizationBySlug({ instance, caller }: Call, slug: string): Promise<OrganizationView> {
  const organization = await instance.store.getBy(organizations.indexes.by_slug, slug);
  if (isSignedIn(caller) && !isOperator(caller)) {
    const member = organization && await instance.store.get(members, organization.id, caller.user.id);
    if (member) requirePolicyMet(caller, organization, member);
    else {
      throw new ApiError("FORBIDDEN", "Only a member of this organization may see it");
    }
  }
  if (!organization) throw fieldError("NOT_FOUND", "slug", "no such organization");
  return organizationView(organization);
}
