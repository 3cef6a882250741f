import type { Page } from "../../kv/reader.ts";
import type { Invitation } from "../../kv/records.ts";
import { invitations, members, organizations, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { requireRank, requireRankToChange } from "../access/authorize.ts";
import { type Call, isOperator, isOwner, isUser } from "../access/caller.ts";
import { invitationIsOpen } from "../access/liveness.ts";
import { type Change, commitChange } from "../change.ts";
import { ApiError, fieldError, parseInput } from "../errors.ts";
import { builtInRole, type PageQuery } from "../fields.ts";
import { invitationMail } from "../mail/messages.ts";
import { queueMail } from "../mail/outbox.ts";
import { bucket } from "../rate_limits/counters.ts";
import {
  clientBucket,
  countInChange,
  INVITATIONS_PER_CLIENT,
  INVITATIONS_PER_RECIPIENT,
  INVITATIONS_PER_USER,
} from "../rate_limits/policies.ts";
import { randomId } from "../support/random.ts";
import { DAY, isoTime, unixSeconds } from "../support/time.ts";
import { invitationStands } from "./inviters.ts";

export const INVITATION_LIFETIME = 7 * DAY;

/** Times are Unix seconds. */
export type InvitationView = Omit<Invitation, "expiresAt" | "createdAt"> & { expiresAt: number; createdAt: number };

export interface InvitationRequest {
  email: string;
  role: string;
  inviterId?: string;
}

/** In the order of their addresses. */
export async function listInvitations(
  call: Call,
  orgId: string,
  { limit, cursor }: PageQuery,
): Promise<Page<InvitationView>> {
  const { store, now } = call.instance;
  await requireRank(store, call.caller, orgId, "admin");
  const filter = (invitation: Invitation): boolean => invitationIsOpen(invitation, now());
  const page = await store.page(invitations.indexes.pending_by_org, { prefix: [orgId], limit, cursor, filter });
  const stands = await Promise.all(page.data.map((invitation) => invitationStands(store, invitation, now())));
  return { data: page.data.filter((_, i) => stands[i]).map(invitationView), cursor: page.cursor };
}

export function createInvitation(
  call: Call,
  orgId: string,
  { email, role, inviterId }: InvitationRequest,
): Promise<InvitationView> {
  return commitChange(call, async (change) => {
    const { tx, now, caller } = change;
    await requireRankToChange(tx, caller, orgId, "admin");
    const invitation: Invitation = {
      id: randomId(),
      organizationId: orgId,
      email,
      role,
      status: "pending",
      inviterId: isUser(caller) ? caller.user.id : await inviterForOperator(change, orgId, inviterId),
      ...(!isUser(caller) && { byOperatorKey: true }),
      createdAt: isoTime(now),
      expiresAt: isoTime(now + INVITATION_LIFETIME),
    };
    await admitInvitation(change, invitation);
    await tx.insert(invitations, invitation);
    await mailInvitation(change, invitation.id);
    return invitationView(invitation);
  });
}

export function revokeInvitation(call: Call, orgId: string, id: string): Promise<void> {
  return commitChange(call, async ({ tx, now }) => {
    await requireRankToChange(tx, call.caller, orgId, "admin");
    const invitation = await tx.get(invitations, id);
    if (invitation?.organizationId !== orgId || !invitationIsOpen(invitation, now)) {
      throw fieldError("NOT_FOUND", "id", "no such pending invitation");
    }
    await tx.put(invitations, { ...invitation, status: "canceled" });
  });
}

/** The rules for a new invitation, by our route or Better Auth's. */
export async function admitInvitation({ tx, now, caller }: Change, invitation: Invitation): Promise<void> {
  const { organizationId: orgId, email } = invitation;
  const role = parseInput(builtInRole, invitation.role, "role");
  if (
    role === "owner" && !isOperator(caller) &&
    !(isUser(caller) && isOwner(await tx.get(members, orgId, caller.user.id)))
  ) {
    throw new ApiError("FORBIDDEN", "role: only an owner may invite an owner", { orgId });
  }
  const [invitee, earlier] = await Promise.all([
    tx.getBy(users.indexes.by_email, email),
    tx.getBy(invitations.indexes.pending_by_org, orgId, email),
  ]);
  if (invitee && await tx.get(members, orgId, invitee.id)) throw fieldError("CONFLICT", "email", "already a member");
  if (earlier && !await invitationStands(tx, earlier, now)) await tx.delete(invitations, earlier);
}

export async function mailInvitation(change: Change, invitationId: string): Promise<void> {
  const { tx, caller, instance } = change;
  const { organizationId, inviterId, email, role, expiresAt } = (await tx.get(invitations, invitationId))!;
  if (isUser(caller) && !isOperator(caller)) {
    const userId = caller.user.id;
    await countInChange(change, [
      bucket(INVITATIONS_PER_USER, userId),
      bucket(INVITATIONS_PER_RECIPIENT, userId, email),
      clientBucket(change, INVITATIONS_PER_CLIENT),
    ]);
  }
  const [organization, inviter] = await tx.getMany([ref(organizations, organizationId), ref(users, inviterId)]);
  const link = `${instance.settings.PUBLIC_URL}/accept-invitation?id=${invitationId}`;
  const from = { inviter: inviter?.name || inviter?.email || "Someone", organization: organization!.name, role };
  await queueMail(change, invitationMail(email, link, from), Date.parse(expiresAt), invitationId);
}

async function inviterForOperator({ tx }: Change, orgId: string, inviterId?: string): Promise<string> {
  if (!inviterId) return (await tx.take(members.indexes.owners_by_org, 1, { prefix: [orgId] }))[0].userId;
  if (!await tx.get(users, inviterId)) throw fieldError("NOT_FOUND", "inviterId", "no such user");
  return inviterId;
}

function invitationView(
  { id, organizationId, email, role, status, inviterId, expiresAt, createdAt }: Invitation,
): InvitationView {
  return {
    id,
    organizationId,
    email,
    role,
    status,
    inviterId,
    expiresAt: unixSeconds(expiresAt),
    createdAt: unixSeconds(createdAt),
  };
}
