import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { hasPassed } from "../../support/time.ts";
import { frozenWithOrganization, organizations } from "./organizations.ts";

export type Invitation = {
  id: string;
  organizationId: string;
  email: string;
  /** Role names joined by commas. */
  role: string;
  status: "pending" | "accepted" | "rejected" | "canceled";
  inviterId: string;
  /** Or by a directory. Then `inviterId` is only a name for the mail. */
  byOperatorKey?: true;
  /** Otherwise it stands while its inviter still has one of these, from `inviterRightsOf`. */
  inviterRights?: string[];
  /** Of the secret in its latest mail. Absent if that was sent under format 1, or by another system. */
  tokenHash?: string;
  createdAt: string;
  expiresAt: string;
};

const INVITATION_OUTCOMES = { pending: "resent", accepted: "accepted", rejected: "rejected", canceled: "revoked" };

export const invitations = defineResource<Invitation>()({
  name: "invitation",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_state: { fields: ["organizationId", (invitation) => isPending(invitation) ? "pending" : "closed", "expiresAt"] },
    pending_by_org: { fields: ["organizationId", "email"], unique: true, when: isPending },
    pending_by_email: { fields: ["email", "expiresAt"], when: isPending },
  },
  belongsTo: [{ resource: organizations, field: "organizationId", whenGone: { deleteBy: "by_state" } }],
  suspension: frozenWithOrganization("organizationId"),
  audit: invitationEvents,
  secrets: { tokenHash: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "rights",
  readByValidation: false,
  claims: { pending_by_org: { taken: ["email", "already invited"], lost: () => ({ status: "canceled" as const }) } },
});

export function isPending(invitation: Invitation | null): boolean {
  return invitation?.status === "pending";
}

export function invitationIsOpen(invitation: Invitation, now: number): boolean {
  return isPending(invitation) && !hasPassed(invitation.expiresAt, now);
}

function* invitationEvents(before: Invitation | null, after: Invitation | null): Iterable<EventDraft> {
  if (!after) return;
  const { id, organizationId: orgId, email, role, status } = after;
  const type = `invitation.${before ? INVITATION_OUTCOMES[status] : "created"}`;
  yield authorizationEvent(type, { orgId, details: { invitationId: id, email, role } });
}
