/** Invitations as those who are invited see them. */
import { hashToken } from "../../kv/keyring.ts";
import type { Reader, Walk } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { isoTime } from "../support/time.ts";
import { proveOwnMailbox } from "../users/mailbox.ts";
import { requireUser, type User, users } from "../users/resources/users.ts";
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

export interface MailedLink {
  id: string;
  token: string;
}

interface Acceptance {
  invitation: Invitation;
  member: Member;
}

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

/** Admins can read an invitation's id. Only its mail holds `token`, so that shows who reads the mailbox. */
export async function invitationMailedWith(
  reader: Reader,
  { id, token }: MailedLink,
  now: number,
): Promise<Invitation | null> {
  const invitation = await reader.get(invitations, id);
  if (invitation?.tokenHash !== hashToken(token) || !await invitationStands(reader, invitation, now)) return null;
  return await reader.get(organizations, invitation.organizationId) && invitation;
}

/** Verifies the caller's address, if the link was mailed to it. */
export function verifyByInvitation(call: Call<UserCaller>, link: MailedLink): Promise<void> {
  return commitChange(call, async (change) => {
    const { tx, now, caller } = change;
    const [invitation, user] = [await invitationMailedWith(tx, link, now), await requireUser(tx, caller.user.id)];
    if (invitation?.email === user.email) await proveOwnMailbox(change, user.id);
  });
}

/** For an invitation that stands, and whose address is proven to be the user's. */
export async function joinByInvitation(change: Change, invitation: Invitation, user: User): Promise<Acceptance> {
  const { tx } = change;
  await guardInviter(tx, invitation);
  const accepted = await tx.put<Invitation>(invitations, { ...invitation, status: "accepted" });
  return {
    invitation: accepted,
    member: await addMember(change, invitation.organizationId, user, rolesOf(invitation)),
  };
}

/** `joinByInvitation` for the caller, whose session then switches to the organization. */
export async function acceptInvitation(change: Change<UserCaller>, invitation: Invitation): Promise<Acceptance> {
  const acceptance = await joinByInvitation(change, invitation, change.caller.user);
  await setActiveOrganization(change, invitation.organizationId);
  return acceptance;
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
