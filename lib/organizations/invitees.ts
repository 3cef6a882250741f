/** Invitations as those who are invited see them. */
import type { Invitation } from "../../kv/records.ts";
import { invitations, organizations, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { invitationIsOpen } from "../access/liveness.ts";
import type { Instance } from "../core/instance.ts";
import { invitationStands } from "./inviters.ts";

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
  const { data } = await instance.store.page(invitations.indexes.by_email, {
    prefix: [user.email],
    limit: MAX_INVITATIONS_SHOWN,
    filter: (invitation) => invitationIsOpen(invitation, instance.now()),
  });
  return (await Promise.all(data.map((invitation) => preview(instance, invitation)))).filter((found) => found !== null);
}

async function preview({ store, now }: Instance, invitation: Invitation): Promise<InvitationPreview | null> {
  if (!await invitationStands(store, invitation, now())) return null;
  const { id, organizationId, email, role, expiresAt, inviterId } = invitation;
  const [organization, from] = await store.getMany([ref(organizations, organizationId), ref(users, inviterId)]);
  const inviter = from?.name || from?.email || "Someone";
  return organization && { id, organizationId, email, role, expiresAt, organizationName: organization.name, inviter };
}
