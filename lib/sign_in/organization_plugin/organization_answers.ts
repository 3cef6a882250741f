import { adminAc, defaultAc, memberAc, ownerAc } from "better-auth/plugins/organization/access";
import { ref } from "../../../kv/table.ts";
import { requireMember } from "../../organizations/members.ts";
import { deleteOrganization, insertOrganization, updateOrganization } from "../../organizations/organizations.ts";
import { holdsRank } from "../../organizations/ranks.ts";
import { members, rolesOf } from "../../organizations/resources/members.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { requireSlugNotKept } from "../../organizations/resources/slug_holds.ts";
import { setActiveOrganization } from "../../users/sessions.ts";
import { invitationsShownTo } from "./invitation_answers.ts";
import {
  type Answers,
  badRequest,
  deactivate,
  forbidden,
  type OwnMembership,
  type PluginRequest,
  requireBelonging,
  requireOwnMembership,
  requireOwnRank,
  requireTargetId,
  type Target,
  targetId,
} from "./request.ts";
import { memberShape, membersWithUsers, organizationShape, writtenOrganizationShape } from "./shapes.ts";

interface Description {
  name: string;
  slug: string;
  logo?: string | null;
  metadata?: object;
}

const NOT_A_MEMBER = "USER_IS_NOT_A_MEMBER_OF_THE_ORGANIZATION";

const MEMBERS_BY_DEFAULT = 10_000;

/** Better Auth's statements for the built-in roles. Its own admins change and remove members; here only owners do. */
const STATEMENTS = new Map([
  ["owner", ownerAc],
  ["admin", defaultAc.newRole({ ...adminAc.statements, member: [], ac: ["read"] })],
  ["member", memberAc],
] as [string, typeof ownerAc][]);

export const ORGANIZATION_ANSWERS: Answers = {
  async "/organization/create"({ change }, input: Description & { keepCurrentActiveOrganization?: boolean }) {
    const { tx, caller: { user } } = change;
    const { name, slug, logo, metadata } = input;
    if (await tx.getBy(organizations.indexes.by_slug, slug)) throw badRequest("ORGANIZATION_ALREADY_EXISTS");
    const created = await insertOrganization(change, {
      name,
      slug,
      logo,
      metadata: JSON.stringify(metadata),
      ownerId: user.id,
    });
    if (!input.keepCurrentActiveOrganization) await setActiveOrganization(change, created.id);
    return {
      ...writtenOrganizationShape(created),
      members: [memberShape(await requireMember(tx, created.id, user.id))],
    };
  },

  async "/organization/check-slug"({ change }, { slug }: { slug: string }) {
    await requireSlugNotKept(change, { slug, orgType: "tenant" });
    if (await change.tx.getBy(organizations.indexes.by_slug, slug)) throw badRequest("ORGANIZATION_SLUG_ALREADY_TAKEN");
    return { status: true };
  },

  async "/organization/update"(request, { organizationId, data }: Target & { data: Partial<Description> }) {
    const { change } = request;
    const orgId = await requireTargetId(request, { organizationId }, "ORGANIZATION_NOT_FOUND");
    requireOwnRank(
      await requireOwnMembership(request, orgId, NOT_A_MEMBER),
      "admin",
      "YOU_ARE_NOT_ALLOWED_TO_UPDATE_THIS_ORGANIZATION",
    );
    const holder = data.slug && await change.tx.getBy(organizations.indexes.by_slug, data.slug);
    if (holder && holder.id !== orgId) throw badRequest("ORGANIZATION_SLUG_ALREADY_TAKEN");
    return writtenOrganizationShape(
      await updateOrganization(change, orgId, { ...data, metadata: JSON.stringify(data.metadata) }),
    );
  },

  async "/organization/delete"(request, { organizationId }: Target) {
    const orgId = await requireTargetId(request, { organizationId });
    requireOwnRank(
      await requireOwnMembership(request, orgId, NOT_A_MEMBER),
      "owner",
      "YOU_ARE_NOT_ALLOWED_TO_DELETE_THIS_ORGANIZATION",
    );
    await deactivate(request, orgId);
    return organizationShape(await deleteOrganization(request.change, orgId));
  },

  async "/organization/set-active"(request, { organizationId, organizationSlug }: Target) {
    const orgId = organizationId === null
      ? null
      : await targetId(request, organizationId ? { organizationId } : { organizationSlug });
    if (!orgId && !request.change.caller.credential.orgId) return null;
    const own = orgId ? await requireBelonging(request, orgId, NOT_A_MEMBER) : null;
    await setActiveOrganization(request.change, orgId);
    await request.renewCookie();
    return own && organizationShape(own.organization);
  },

  async "/organization/list"({ change: { tx, caller } }) {
    const held = await Array.fromAsync(tx.walk(members.indexes.by_user, { prefix: [caller.user.id] }));
    const found = await tx.getMany(held.map(({ organizationId }) => ref(organizations, organizationId)));
    return found.filter((organization) => organization !== null).map(organizationShape);
  },

  async "/organization/get-organization"(request, target: Target) {
    const own = await membershipToShow(request, target);
    return own && organizationShape(own.organization);
  },

  async "/organization/get-full-organization"(request, query: Target & { membersLimit?: number }) {
    const own = await membershipToShow(request, query);
    if (!own) return null;
    const { store } = request.change.instance;
    const [listed, invited] = await Promise.all([
      store.take(members.primary, query.membersLimit ?? MEMBERS_BY_DEFAULT, { prefix: [own.organization.id] }),
      holdsRank(own.member, "admin") ? invitationsShownTo(request.change, own.member) : [],
    ]);
    return {
      ...organizationShape(own.organization),
      members: await membersWithUsers(store, listed),
      invitations: invited,
    };
  },

  async "/organization/has-permission"(request, input: Target & { permissions?: Record<string, string[]> }) {
    const { organizationId, permissions } = input;
    const { member } = await requireOwnMembership(
      request,
      await requireTargetId(request, { organizationId }),
      NOT_A_MEMBER,
    );
    const success = !!permissions &&
      rolesOf(member).some((role) => STATEMENTS.get(role)?.authorize(permissions).success);
    return { error: null, success };
  },
};

/** Null when no organization is named or active. */
async function membershipToShow(request: PluginRequest, target: Target): Promise<OwnMembership | null> {
  const orgId = await targetId(request, target);
  if (!orgId) return null;
  if (!await request.change.tx.get(organizations, orgId)) {
    throw (target.organizationId ? forbidden : badRequest)("ORGANIZATION_NOT_FOUND");
  }
  return await requireOwnMembership(request, orgId, NOT_A_MEMBER);
}
