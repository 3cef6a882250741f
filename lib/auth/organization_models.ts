/** What the service adds to Better Auth's organizations, members and invitations. */
import type { ModelRules } from "../../kv/adapter/models.ts";
import { pinnedValues, type Where } from "../../kv/adapter/where.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Invitation, Member, Organization } from "../../kv/records.ts";
import { members, organizations, organizationTallies, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { isUser, rolesOf, type UserCaller } from "../access/caller.ts";
import { fieldError } from "../errors.ts";
import { admitInvitation } from "../organizations/invitations.ts";
import { guardInviter, invitationStands } from "../organizations/inviters.ts";
import { assignableRoles } from "../organizations/members.ts";
import { organizationDefaults } from "../organizations/organizations.ts";
import type { AuthScope, AuthScopes } from "./scope.ts";

/** These routes read every member only to learn whether there is a second owner. */
const OWNER_COUNTING_PATHS = ["/organization/leave", "/organization/remove-member", "/organization/update-member-role"];

/** Passes over an owner whose user is deleted meanwhile: hidden later, they would make the other seem the only one. */
async function twoOwners(reader: Reader, orgId: string): Promise<Member[]> {
  const owners: Member[] = [];
  for await (const owner of reader.walk(members.indexes.owners_by_org, { prefix: [orgId], batchSize: 2 })) {
    if (await reader.get(users, owner.userId) && owners.push(owner) === 2) break;
  }
  return owners;
}

/** The organization's id, when a query asks for all of its rows. */
function wholeOrganization(where: Where): string | undefined {
  return where.length === 1 ? pinnedValues(where, "organizationId")?.[0] : undefined;
}

/** `get-full-organization` reads every member and invitation, and only then asks whether the caller is a member. */
async function willBeRefused({ path, change: { tx, caller } }: AuthScope, where: Where): Promise<boolean> {
  const orgId = path === "/organization/get-full-organization" && wholeOrganization(where);
  return !!orgId && !(isUser(caller) && await tx.get(members, orgId, caller.user.id));
}

/** Deleting the organization's own row hides the rest, and schedules their cleanup. */
function leaveToCleanup(_tx: unknown, where: Where): Promise<boolean> {
  return Promise.resolve(wholeOrganization(where) !== undefined);
}

export function organizationRules(scopes: AuthScopes): ModelRules<Organization> {
  return {
    creating: (_tx, organization) =>
      scopes.use(({ change }) => ({ ...organization, ...organizationDefaults((change.caller as UserCaller).user.id) })),
  };
}

export function memberRules(scopes: AuthScopes): ModelRules<Member> {
  return {
    visible: async (reader, { organizationId, userId }) =>
      (await Promise.all([reader.get(organizations, organizationId), reader.get(users, userId)])).every(Boolean),

    creating: (_tx, member) => Promise.resolve({ ...member, grants: [] }),

    updating: (tx, _before, after) =>
      scopes.use(async () => {
        const organization = await tx.get(organizations, after.organizationId);
        return { ...after, role: assignableRoles(organization!, rolesOf(after)).join(",") };
      }),

    findShortcut: (reader, where) =>
      scopes.use(async (scope) => {
        if (await willBeRefused(scope, where)) return [];
        const orgId = wholeOrganization(where);
        if (!orgId || !OWNER_COUNTING_PATHS.includes(scope.path)) return undefined;
        return await twoOwners(reader, orgId);
      }),

    countShortcut: async (reader, where) => {
      const orgId = wholeOrganization(where);
      return orgId === undefined ? undefined : (await reader.get(organizationTallies, orgId))?.members ?? 0;
    },

    deleteManyShortcut: leaveToCleanup,
  };
}

export function invitationRules(scopes: AuthScopes): ModelRules<Invitation> {
  return {
    visible: (reader, invitation) =>
      scopes.use(async ({ change }) =>
        (invitation.status !== "pending" || await invitationStands(reader, invitation, change.now)) &&
        await reader.get(organizations, invitation.organizationId) !== null
      ),

    creating: (_tx, invitation) =>
      scopes.use(async ({ change }) => {
        await admitInvitation(change, invitation);
        return invitation;
      }),

    updating: (tx, before, after) =>
      scopes.use(async () => {
        if (before.status !== "pending") throw fieldError("CONFLICT", "invitationId", `already ${before.status}`);
        if (after.status === "accepted") await guardInviter(tx, before);
        return after;
      }),

    findShortcut: (_reader, where) =>
      scopes.use(async (scope) => {
        // Inviting reads every pending invitation only to apply a limit, which the organization's tally does here.
        const onlyCounts = scope.path === "/organization/invite-member" && !pinnedValues(where, "email") &&
          !pinnedValues(where, "id");
        return onlyCounts || await willBeRefused(scope, where) ? [] : undefined;
      }),

    deleteManyShortcut: leaveToCleanup,
  };
}

/** Better Auth asks this model whether a custom role exists. It has no table: the mappings answer. */
export function organizationRoleRules(): ModelRules {
  return {
    findShortcut: async (reader, where) => {
      const found = await reader.getMany(
        (pinnedValues(where, "organizationId") ?? []).map((id) => ref(organizations, id)),
      );
      return found.flatMap((organization) =>
        organization?.roles.map(({ role }) => ({
          id: role,
          organizationId: organization.id,
          role,
          permission: "{}",
        })) ?? []
      );
    },
  };
}
