/** Invitations as those who are invited see them. */
import type { Walk } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { isoTime } from "../support/time.ts";
import { users } from "../users/resources/users.ts";
import { setActiveOrganization } from "../users/sessions.ts";
import { guardInviter, invitationStands } from "./inviters.ts";
import { addMember } from "./members.ts";
import { type Invitation, invitations } from "./resources/invitations.ts";
import { type Member, rolesOf } from "./resources/members.ts";
import { organizations } from "./resources/organizations.ts";
import type { UserCaller } from "./user_caller.ts";

export type InvitationPreview = Pick<Invitation, "id" | "organizationId" | "email" | "role" | "expiresAt"> & {
  organizationName: string;
  inviter: string;
};

const MAX_INVITATIONS_SHOWN = 20;

/** What the invitation's mail said, for whoever holds its link. Null unless it stands. */
export async function previewInvitation(instance: Instance, id: string): Promise<InvitationPreview | null> {
  const invitation = await instance.store.get(invitations, id);
  return invitation && await preview(instance, invitation);
}

/** Open invitations to the caller's address, once it is proven to be theirs. */
export async function ownInvitations({ instance, caller: { user } }: Call<UserCaller>): Promise<InvitationPreview[]> {
  if (!user.emailVerified) return [];
  const { data } = await instance.store.page(invitations.indexes.pending_by_email, {
    ...unexpiredTo(user.email, instance.now()),
    limit: MAX_INVITATIONS_SHOWN,
  });
  return (await Promise.all(data.map((invitation) => preview(instance, invitation)))).filter((found) => found !== null);
}

/** The part of `pending_by_email` that holds an address's open invitations, the newest first. */
export function unexpiredTo(email: string, now: number): Walk {
  return { prefix: [email], from: isoTime(now), reverse: true };
}

/** For an invitation that stands, and whose address is proven to be the caller's. */
export async function acceptInvitation(
  change: Change<UserCaller>,
  invitation: Invitation,
): Promise<{ invitation: Invitation; member: Member }> {
  const { tx, caller } = change;
  await guardInviter(tx, invitation);
  const accepted = await tx.put<Invitation>(invitations, { ...invitation, status: "accepted" });
  const member = await addMember(change, invitation.organizationId, caller.user, rolesOf(invitation));
  await setActiveOrganization(change, invitation.organizationId);
  return { invitation: accepted, member };
}

export function rejectInvitation({ tx }: Change, invitation: Invitation): Promise<Invitation> {
  return tx.put(invitations, { ...invitation, status: "rejected" });
}

async function preview({ store, now }: Instance, invitation: Invitation): Promise<InvitationPreview | null> {
  if (!await invitationStands(store, invitation, now())) return null;
  const { id, organizationId, email, role, expiresAt, inviterId } = invitation;
  const [organization, from] = await store.getMany([ref(organizations, organizationId), ref(users, inviterId)]);
  const inviter = from?.name || from?.email || "Someone";
  return organization && { id, organizationId, email, role, expiresAt, organizationName: organization.name, inviter };
}
