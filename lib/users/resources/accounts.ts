import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authenticationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { endMailedLinks } from "../mailed_links.ts";
import { users } from "./users.ts";

export const PASSWORD_PROVIDER = "credential";

/** A way to sign in that Better Auth keeps: a password, or an identity at another provider. */
export type Account = {
  id: string;
  userId: string;
  /** `credential` for a password; else the provider, such as `google`, `github` or `microsoft`. */
  providerId: string;
  /** The user's id for a password; else the provider's subject. */
  accountId: string;
  /** An scrypt hash, or an imported hash until its first use. */
  password?: string | null;
  /** The password came with its user from another system, and was not set here. */
  imported?: true;
  /** When an imported hash gave way to ours, for the same password. */
  rehashedAt?: string;
  createdAt: string;
  updatedAt: string;
};

export const accounts = defineResource<Account>()({
  name: "account",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_user: { fields: ["userId"] },
    by_provider: {
      fields: ["providerId", "accountId"],
      unique: true,
      when: ({ providerId }) => providerId !== PASSWORD_PROVIDER,
    },
  },
  belongsTo: [{ resource: users, field: "userId", whenGone: { deleteBy: "by_user" } }],
  suspension: "unaffected",
  audit: passwordEvents,
  secrets: { password: "by-better-auth" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
  rules: [endLinksWithPassword],
  claims: { by_provider: { taken: ["accountId", "this identity belongs to another user"] } },
  betterAuthModel: "account",
});

/** Whether a write sets, changes or removes a password. A new hash of the same password does not. */
function passwordDiffers(before: Account | null, after: Account | null): boolean {
  const rehashed = before && after && before.rehashedAt !== after.rehashedAt;
  return !rehashed && (before?.password ?? null) !== (after?.password ?? null);
}

/** Whoever sets a new password may be shutting out someone who has read their mail. */
async function endLinksWithPassword({ tx }: Change, { before, after }: RowChange<Account>): Promise<void> {
  const signsUp = tx.changes(users).some((user) => !user.before);
  if (after?.password && passwordDiffers(before, after) && !signsUp) await endMailedLinks(tx, after.userId);
}

function* passwordEvents(before: Account | null, after: Account | null): Iterable<EventDraft> {
  if (!passwordDiffers(before, after) || (!before && after?.imported)) return;
  const type = !before ? "password.set" : after ? "password.changed" : "password.removed";
  yield authenticationEvent(type, { userId: (after ?? before)!.userId });
}
