import { authenticationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { credentialIsCurrent, EPOCH, type User, users } from "./users.ts";

export type Passkey = {
  id: string;
  userId: string;
  epoch: number;
  credentialID: string;
  name?: string | null;
  /** It came with its user from another system, so it is no news to them. */
  imported?: true;
  backedUp: boolean;
  createdAt: string;
};

export const passkeys = defineResource<Passkey>()({
  name: "passkey",
  key: ["id"],
  randomKey: true,
  indexes: { by_credential: { fields: ["credentialID"], unique: true }, by_user: { fields: ["userId"] } },
  belongsTo: [{ resource: users, field: "userId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.passkey }],
  suspension: "unaffected",
  audit: passkeyEvents,
  secrets: "none",
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
  betterAuthModel: "passkey",
});

export function passkeyExists(passkey: Passkey, user: User): boolean {
  return credentialIsCurrent("passkey", passkey, user);
}

function* passkeyEvents(before: Passkey | null, after: Passkey | null): Iterable<EventDraft> {
  if (before && after) return;
  const { id, userId } = (after ?? before)!;
  const type = !after ? "passkey.deleted" : after.imported ? "passkey.imported" : "passkey.created";
  yield authenticationEvent(type, { userId, details: { passkeyId: id } });
}
