/**
 * An invitation is its inviter's act, finished later. It counts only while they have held, without a break, a right
 * to send it: otherwise an owner who expects to be removed could invite a second address of their own, and come back.
 */
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { users } from "../users/resources/users.ts";
import { holdsRank } from "./ranks.ts";
import { type Invitation, invitationIsOpen } from "./resources/invitations.ts";
import { isOwner, members } from "./resources/members.ts";

export async function invitationStands(reader: Reader, invitation: Invitation, now: number): Promise<boolean> {
  if (!invitationIsOpen(invitation, now)) return false;
  if (invitation.byOperatorKey) return true;
  return (await inviterRightsOf(reader, invitation)).some((right) => invitation.inviterRights?.includes(right));
}

/** Names each right by which the inviter may send it now. A right that was lost and given again has another name. */
export async function inviterRightsOf(reader: Reader, invitation: Invitation): Promise<string[]> {
  const { organizationId, inviterId } = invitation;
  const [inviter, member] = await reader.getMany([ref(users, inviterId), ref(members, organizationId, inviterId)]);
  if (!inviter || inviter.disabled) return [];
  const rank = isOwner(invitation) ? "owner" : "admin";
  const { disabled = 0, demoted = 0 } = inviter.losses ?? {};
  return [
    ...inviter.role === "platform-admin" ? [`platform-admin/${demoted}/${disabled}`] : [],
    ...member && holdsRank(member, rank) ? [`${member.id}/${member.losses?.[rank] ?? 0}/${disabled}`] : [],
  ];
}

/** Commits only if the inviter stays as `invitationStands` found them. */
export async function guardInviter(tx: Transaction, { organizationId, inviterId }: Invitation): Promise<void> {
  await Promise.all([tx.guard(users, inviterId), tx.guard(members, organizationId, inviterId)]);
}
