import { hashToken } from "../../kv/keyring.ts";
import type { Page } from "../../kv/reader.ts";
import { type Call, isOperator, isSignedIn } from "../core/caller.ts";
import { type Change, type ChangeOptions, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { invitationMail } from "../mail/messages.ts";
import { type MailOptions, queueMail } from "../mail/queue.ts";
import { bucket } from "../rate_limits/counters.ts";
import {
  clientBucket,
  countInChange,
  INVITATIONS_PER_CLIENT,
  INVITATIONS_PER_RECIPIENT,
  INVITATIONS_PER_USER,
} from "../rate_limits/policies.ts";
import { randomId, randomToken } from "../support/random.ts";
import { DAY, isoTime, unixSeconds } from "../support/time.ts";
import { users } from "../users/resources/users.ts";
import { invitationStands, inviterRightsOf } from "./inviters.ts";
import { assignableRoles } from "./members.ts";
import { requireRank, requireRankToChange } from "./ranks.ts";
import { RuleError } from "./refusals.ts";
import { type Invitation, invitationIsOpen, invitations } from "./resources/invitations.ts";
import { isOwner, members, rolesOf } from "./resources/members.ts";
import type { Organization } from "./resources/organizations.ts";

export const INVITATION_LIFETIME = 7 * DAY;

/** Times are Unix seconds. */
export type InvitationView = Omit<Invitation, "expiresAt" | "createdAt" | "tokenHash"> & {
  expiresAt: number;
  createdAt: number;
};

export interface InvitationRequest {
  email: string;
  roles: string[];
  inviterId?: string;
  /** Renews an invitation that is open, with these roles, in place of refusing a second. */
  resend?: boolean;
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

export async function createInvitation(
  call: Call,
  orgId: string,
  request: InvitationRequest,
  options?: ChangeOptions,
): Promise<InvitationView> {
  return invitationView(await commitChange(call, (change) => invite(change, orgId, request), options));
}

/** Mails it again with a new secret, and renews its lifetime. */
export function resendInvitation(call: Call, orgId: string, id: string): Promise<InvitationView> {
  return commitChange(call, async (change) => {
    const invitation = await requireOpenInvitation(change, orgId, id);
    if (!await invitationStands(change.tx, invitation, change.now)) throw notPending();
    const again = { email: invitation.email, roles: rolesOf(invitation), resend: true };
    return invitationView(await invite(change, orgId, again));
  });
}

export async function invite(change: Change, orgId: string, request: InvitationRequest): Promise<Invitation> {
  const { tx, now, caller } = change;
  const { email, roles, inviterId, resend } = request;
  const organization = await requireRankToChange(change, orgId, "admin");
  const role = assignableRoles(organization, roles).join(",");
  await requireOwnerToInviteOwner(change, orgId, { role });

  const [invitee, earlier] = await Promise.all([
    tx.getBy(users.indexes.by_email, email),
    tx.getBy(invitations.indexes.pending_by_org, orgId, email),
  ]);
  if (invitee && await tx.get(members, orgId, invitee.id)) {
    throw new RuleError("already-member", fieldError("CONFLICT", "email", "already a member"));
  }
  const open = earlier && await invitationStands(tx, earlier, now) ? earlier : null;
  if (open && !resend) throw new RuleError("already-invited", fieldError("CONFLICT", "email", "already invited"));
  if (open) await requireOwnerToInviteOwner(change, orgId, open);
  else if (earlier) await retire(change, earlier);

  const token = randomToken("");
  const mailed = { tokenHash: hashToken(token), expiresAt: isoTime(now + INVITATION_LIFETIME) };
  // With other roles it is no longer the first inviter's act.
  const invitation: Invitation = open?.role === role ? { ...open, ...mailed } : {
    id: open?.id ?? randomId(),
    organizationId: orgId,
    email,
    role,
    status: "pending",
    inviterId: isSignedIn(caller) ? caller.user.id : await inviterForOperator(change, orgId, inviterId),
    ...(!isSignedIn(caller) && { byOperatorKey: true }),
    createdAt: open?.createdAt ?? isoTime(now),
    ...mailed,
  };
  if (open?.role !== role && isSignedIn(caller)) invitation.inviterRights = await inviterRightsOf(tx, invitation);
  await (open ? tx.put(invitations, invitation) : tx.insert(invitations, invitation));
  await mailInvitation(change, invitation, organization, token);
  return invitation;
}

/** Like the operator key's, it stands by itself. It is in an owner's name, and counts against their limits. */
export async function inviteForDirectory(change: Change, organization: Organization, email: string): Promise<void> {
  const { tx, now } = change;
  const earlier = await tx.getBy(invitations.indexes.pending_by_org, organization.id, email);
  if (earlier && await invitationStands(tx, earlier, now)) return;
  if (earlier) await retire(change, earlier);
  const inviterId = await inviterForOperator(change, organization.id);
  await countInChange(change, [
    bucket(INVITATIONS_PER_USER, inviterId),
    bucket(INVITATIONS_PER_RECIPIENT, inviterId, email),
  ]);
  const token = randomToken("");
  const invitation = await tx.insert<Invitation>(invitations, {
    id: randomId(),
    organizationId: organization.id,
    email,
    role: "member",
    status: "pending",
    inviterId,
    byOperatorKey: true,
    tokenHash: hashToken(token),
    createdAt: isoTime(now),
    expiresAt: isoTime(now + INVITATION_LIFETIME),
  });
  await mailInvitation(change, invitation, organization, token);
}

export async function revokeInvitation(call: Call, orgId: string, id: string): Promise<void> {
  await commitChange(call, (change) => cancelInvitation(change, orgId, id));
}

export async function cancelInvitation(change: Change, orgId: string, id: string): Promise<Invitation> {
  return await change.tx.put(invitations, { ...await requireOpenInvitation(change, orgId, id), status: "canceled" });
}

async function requireOpenInvitation(change: Change, orgId: string, id: string): Promise<Invitation> {
  await requireRankToChange(change, orgId, "admin");
  const invitation = await change.tx.get(invitations, id);
  if (invitation?.organizationId !== orgId || !invitationIsOpen(invitation, change.now)) throw notPending();
  return invitation;
}

function notPending(): ApiError {
  return fieldError("NOT_FOUND", "id", "no such pending invitation");
}

async function requireOwnerToInviteOwner(
  { tx, caller }: Change,
  orgId: string,
  invited: { role: string },
): Promise<void> {
  if (!isOwner(invited) || isOperator(caller)) return;
  if (!isSignedIn(caller) || !isOwner(await tx.get(members, orgId, caller.user.id))) {
    throw new RuleError("owner-only", new ApiError("FORBIDDEN", "role: only an owner may invite an owner", { orgId }));
  }
}

/** Makes room for a new invitation. One that has expired ended by itself; any other is revoked, with an event. */
async function retire({ tx, now }: Change, earlier: Invitation): Promise<void> {
  if (invitationIsOpen(earlier, now)) await tx.put(invitations, { ...earlier, status: "canceled" });
  else await tx.delete(invitations, earlier);
}

async function mailInvitation(
  change: Change,
  invitation: Invitation,
  organization: Organization,
  token: string,
): Promise<void> {
  const { tx, caller, instance } = change;
  const { id, inviterId, email, expiresAt } = invitation;
  if (isSignedIn(caller) && !isOperator(caller)) {
    const userId = caller.user.id;
    await countInChange(change, [
      bucket(INVITATIONS_PER_USER, userId),
      bucket(INVITATIONS_PER_RECIPIENT, userId, email),
      clientBucket(change, INVITATIONS_PER_CLIENT),
    ]);
  }
  const inviter = await tx.get(users, inviterId);
  const role = rolesOf(invitation).join(", ");
  const link = `${instance.settings.PUBLIC_URL}/accept-invitation?id=${id}&token=${token}`;
  const from = { inviter: inviter?.name || inviter?.email || "Someone", organization: organization.name, role };
  await queueMail(change, invitationMail(email, link, from), {
    expiresAt: Date.parse(expiresAt),
    ...invitationMailOptions(id),
  });
}

/** Invitations come in bulk and can wait. One that is answered or revoked meanwhile is not sent. */
export function invitationMailOptions(id: string): Omit<MailOptions, "expiresAt"> {
  return { urgency: "normal", onlyWhile: { resource: invitations.name, id, has: { status: "pending" } } };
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
