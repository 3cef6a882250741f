import type { RowChange, Transaction } from "../../../kv/transaction.ts";
import { authenticationEvent } from "../../core/events.ts";
import { defineResource, follow } from "../../core/resource.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { sessions } from "../../users/resources/sessions.ts";
import { EPOCH, type User, users } from "../../users/resources/users.ts";
import { endSessions } from "../../users/sessions.ts";
import { warnWhenDue } from "../certificate_warning.ts";
import { endSessionsWithConnection, requireConnectionOfSession } from "../connection_sessions.ts";
import { connections } from "./connections.ts";

/** Who a subject of a connection is here. */
export type Identity = {
  connectionId: string;
  /** Of the issuer and the subject, so that a connection which is pointed at another provider mistakes nobody. */
  subjectHash: string;
  issuer: string;
  orgId: string;
  userId: string;
  /** Live while this equals the user's `EPOCH.identity`. */
  epoch: number;
  /** While this membership lasts, no other subject can become the user. */
  memberId: string;
  createdAt: string;
};

export const identities = defineResource<Identity>()({
  name: "sso_identity",
  key: ["connectionId", "subjectHash"],
  indexes: { by_user: { fields: ["userId", "connectionId"] }, by_org: { fields: ["orgId"] } },
  belongsTo: [
    { resource: connections, field: "connectionId", whenGone: { deleteBy: "primary" } },
    { resource: organizations, field: "orgId", whenGone: { deleteBy: "by_org" } },
    { resource: users, field: "userId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.identity },
  ],
  suspension: "unaffected",
  audit: (before, after) => {
    if (!after || before?.userId === after.userId) return [];
    const { orgId, userId, connectionId } = after;
    return [authenticationEvent("sso.linked", { orgId, userId, details: { connectionId } })];
  },
  secrets: { subjectHash: "hashed" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
  follows: [
    follow(sessions, requireConnectionOfSession),
    follow(connections, endSessionsWithConnection),
    follow(connections, warnWhenDue),
    follow(users, endSessionsOnPromotion),
  ],
});

/** A session that a tenant's provider made must not become an operator's. */
async function endSessionsOnPromotion(tx: Transaction, { before, after }: RowChange<User>): Promise<void> {
  if (before?.role !== "user" || after?.role !== "platform-admin") return;
  const linked = await tx.takeRefs(identities.indexes.by_user, 1, { prefix: [after.id] });
  if (linked.length > 0) await endSessions(tx, after.id);
}
