/** In format 1, an API key or an invitation came back when its user rejoined. These steps tie each to a membership. */
import type { Transaction } from "../../kv/transaction.ts";
import { type ApiKey, apiKeys } from "../api_keys/resources/api_keys.ts";
import { auditEvents, eventIdBound } from "../core/resources/audit_events.ts";
import { inviterRightsOf } from "../organizations/inviters.ts";
import { type Invitation, invitations, isPending } from "../organizations/resources/invitations.ts";
import { members } from "../organizations/resources/members.ts";

export async function bindApiKeys(tx: Transaction, keys: ApiKey[]): Promise<void> {
  await Promise.all(keys.map(async (key) => {
    const member = key.orgId && await tx.get(members, key.orgId, key.referenceId);
    if (!member || (member.createdAt > key.createdAt && await ownerLeftSinceLastChange(tx, key))) return;
    await tx.put(apiKeys, { ...key, memberId: member.id });
  }));
}

/** A key that is older than its membership may also have been moved there. Only the audit log tells which. */
async function ownerLeftSinceLastChange(tx: Transaction, key: ApiKey): Promise<boolean> {
  const walk = { prefix: [key.orgId!, key.referenceId], from: eventIdBound(Date.parse(key.createdAt)), reverse: true };
  for await (const { type, details } of tx.walk(auditEvents.indexes.by_org_and_user, walk)) {
    if (type === "member.removed" || details.keyId === key.id) return type === "member.removed";
  }
  return false;
}

export async function bindInvitations(tx: Transaction, rows: Invitation[]): Promise<void> {
  await Promise.all(
    rows.filter((row) => isPending(row) && !row.byOperatorKey).map(async (invitation) => {
      const member = await tx.get(members, invitation.organizationId, invitation.inviterId);
      const joinedSince = (right: string): boolean =>
        !!member && right.startsWith(member.id) && member.createdAt > invitation.createdAt;
      const inviterRights = (await inviterRightsOf(tx, invitation)).filter((right) => !joinedSince(right));
      await tx.put(invitations, { ...invitation, inviterRights });
    }),
  );
}
