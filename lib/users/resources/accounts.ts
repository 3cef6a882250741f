import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authenticationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { endMailedLinks } from "../mailed_links.ts";
import { users } from "./users.ts";

/** A way to sign in that Better Auth keeps: today, a password. */
export type Account = {
  id: string;
  userId: string;
  providerId: string;
  accountId: string;
  /** An scrypt hash. */
  password?: string | null;
  updatedAt: string;
};

export const accounts = defineResource<Account>()({
  name: "account",
  key: ["id"],
  randomKey: true,
  indexes: { by_user: { fields: ["userId"] } },
  belongsTo: [{ resource: users, field: "userId", whenGone: { deleteBy: "by_user" } }],
  suspension: "unaffected",
  audit: passwordEvents,
  secrets: { password: "by-better-auth" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
  rules: [endLinksWithPassword],
  betterAuthModel: "account",
});

/** Whoever sets a new password may be shutting out someone who has read their mail. */
async function endLinksWithPassword({ tx }: Change, { before, after }: RowChange<Account>): Promise<void> {
  const signsUp = tx.changes(users).some((user) => !user.before);
  if (after?.password && after.password !== before?.password && !signsUp) await endMailedLinks(tx, after.userId);
}

function* passwordEvents(before: Account | null, after: Account | null): Iterable<EventDraft> {
  if (before?.password === after?.password) return;
  const type = !before ? "password.set" : after ? "password.changed" : "password.removed";
  yield authenticationEvent(type, { userId: (after ?? before)!.userId });
}
