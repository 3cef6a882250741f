import { APIError } from "better-auth/api";
import type { Reader } from "../../../kv/reader.ts";
import { ref } from "../../../kv/table.ts";
import type { Change } from "../../core/change.ts";
import { fieldError } from "../../core/errors.ts";
import { cancelInvitation, invite } from "../../organizations/invitations.ts";
import { acceptInvitation, rejectInvitation, unexpiredTo } from "../../organizations/invitees.ts";
import { invitationStands } from "../../organizations/inviters.ts";
import { type Invitation, invitations, isPending } from "../../organizations/resources/invitations.ts";
import { isOwner, type Member } from "../../organizations/resources/members.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { users } from "../../users/resources/users.ts";
import {
  type Answers,
  badRequest,
  forbidden,
  type PluginRequest,
  requireOwnMembership,
  requireOwnRank,
  requireTargetId,
  type Target,
} from "./request.ts";
import { invitationShape, memberShape } from "./shapes.ts";
import { compareValues } from "../../../kv/adapter/where.ts";

type ById = { invitationId: string };

const UNVERIFIED_ANSWER = "EMAIL_VERIFICATION_REQUIRED_BEFORE_ACCEPTING_OR_REJECTING_INVITATION";
const UNVERIFIED_LOOK = "EMAIL_VERIFICATION_REQUIRED_FOR_INVITATION";

/** Better Auth's lists of invitations have no pages, so they end after this many of the latest. */
const MAX_CLOSED_LISTED = 200;
const MAX_OWN_LISTED = 1000;

export const INVITATION_ANSWERS: Answers = {
  async "/organization/invite-member"(
    request,
    { organizationId, email, role, resend }: Target & { email: string; role: string[]; resend?: boolean },
  ) {
    const orgId = await requireTargetId(request, { organizationId }, "ORGANIZATION_NOT_FOUND");
    const own = await requireOwnMembership(request, orgId, "MEMBER_NOT_FOUND");
    requireOwnRank(own, "admin", "YOU_ARE_NOT_ALLOWED_TO_INVITE_USERS_TO_THIS_ORGANIZATION");
    if (role.includes("owner")) requireOwnRank(own, "owner", "YOU_ARE_NOT_ALLOWED_TO_INVITE_USER_WITH_THIS_ROLE");
    return invitationShape(await invite(request.change, orgId, { email, roles: role, resend }));
  },

  async "/organization/cancel-invitation"(request, { invitationId }: ById) {
    const { organizationId: orgId, status } = await requireInvitation(request, invitationId);
    const own = await requireOwnMembership(request, orgId, "MEMBER_NOT_FOUND");
    requireOwnRank(own, "admin", "YOU_ARE_NOT_ALLOWED_TO_CANCEL_THIS_INVITATION");
    if (status !== "pending") throw fieldError("CONFLICT", "invitationId", `already ${status}`);
    return invitationShape(await cancelInvitation(request.change, orgId, invitationId));
  },

  async "/organization/accept-invitation"(request, { invitationId }: ById) {
    const own = await requireOwnInvitation(request, invitationId, UNVERIFIED_ANSWER);
    const { invitation, member } = await acceptInvitation(request.change, own);
    return { invitation: invitationShape(invitation), member: memberShape(member) };
  },

  async "/organization/reject-invitation"(request, { invitationId }: ById) {
    const own = await requireOwnInvitation(request, invitationId, UNVERIFIED_ANSWER);
    return { invitation: invitationShape(await rejectInvitation(request.change, own)), member: null };
  },

  // Better Auth's own hides an invitation whose inviter is no member. Here the inviter may be an operator.
  async "/organization/get-invitation"(request, { id }: { id: string }) {
    const invitation = await requireOwnInvitation(request, id, UNVERIFIED_LOOK);
    const [organization, inviter] = await request.change.tx.getMany([
      ref(organizations, invitation.organizationId),
      ref(users, invitation.inviterId),
    ]);
    const { name: organizationName, slug: organizationSlug } = organization!;
    return { ...invitationShape(invitation), organizationName, organizationSlug, inviterEmail: inviter?.email ?? "" };
  },

  async "/organization/list-invitations"(request, { organizationId }: Target) {
    const orgId = await requireTargetId(request, { organizationId });
    const own = await requireOwnMembership(request, orgId, "YOU_ARE_NOT_A_MEMBER_OF_THIS_ORGANIZATION");
    requireOwnRank(own, "admin", "YOU_ARE_NOT_ALLOWED_TO_LIST_INVITATIONS");
    return await invitationsShownTo(request.change, own.member);
  },

  async "/organization/list-user-invitations"({ change: { tx, now, caller: { user } } }, query: { email?: string }) {
    if (query.email) throw new APIError("BAD_REQUEST", { message: "email: only one's own invitations can be listed" });
    if (!user.emailVerified) throw forbidden(UNVERIFIED_LOOK);
    const open = await tx.take(invitations.indexes.pending_by_email, MAX_OWN_LISTED, unexpiredTo(user.email, now));
    const shown = await Promise.all(open.map(async (invitation) => {
      const organization = await invitationStands(tx, invitation, now) &&
        await tx.get(organizations, invitation.organizationId);
      return organization ? [{ ...invitationShape(invitation), organizationName: organization.name }] : [];
    }));
    return shown.flat();
  },
};

/** The latest answered and revoked ones too. Only an owner sees those that would make an owner. */
export async function invitationsShownTo({ tx, now }: Change, admin: Member): Promise<object[]> {
  const all: Invitation[] = [];
  let closed = 0;
  // Backwards, the pending ones come first.
  for await (
    const invitation of tx.walk(invitations.indexes.by_state, { prefix: [admin.organizationId], reverse: true })
  ) {
    all.push(invitation);
    if (!isPending(invitation) && ++closed === MAX_CLOSED_LISTED) break;
  }
  all.sort((a, b) => compareValues(a.expiresAt, b.expiresAt) || compareValues(a.id, b.id));
  const shown = await Promise.all(
    all.map((invitation) => (isOwner(admin) || !isOwner(invitation)) && isShown(tx, invitation, now)),
  );
  return all.filter((_, i) => shown[i]).map(invitationShape);
}

async function isShown(reader: Reader, invitation: Invitation, now: number): Promise<boolean> {
  return !isPending(invitation) || await invitationStands(reader, invitation, now);
}

async function requireInvitation(request: PluginRequest, id: string): Promise<Invitation> {
  const { tx, now } = request.change;
  const invitation = await tx.get(invitations, id);
  if (!invitation || !await isShown(tx, invitation, now) || !await tx.get(organizations, invitation.organizationId)) {
    throw badRequest("INVITATION_NOT_FOUND");
  }
  request.actOn(invitation.organizationId);
  return invitation;
}

async function requireOwnInvitation(
  request: PluginRequest,
  id: string,
  unverified: typeof UNVERIFIED_ANSWER | typeof UNVERIFIED_LOOK,
): Promise<Invitation> {
  const { user } = request.change.caller;
  const invitation = await requireInvitation(request, id);
  if (!isPending(invitation)) throw badRequest("INVITATION_NOT_FOUND");
  if (invitation.email !== user.email) throw forbidden("YOU_ARE_NOT_THE_RECIPIENT_OF_THE_INVITATION");
  if (!user.emailVerified) throw forbidden(unverified);
  return invitation;
}
