/** The events of how users prove who they are. */
import type { Account, Passkey, Session, User } from "../../kv/records.ts";
import type { Described } from "./describe.ts";

export function* ofUser(before: User | null, after: User | null): Iterable<Described> {
  const { id: userId, email } = (after ?? before)!;
  if (!before) yield { type: "user.created", userId, details: { email } };
  if (!before || !after) return;
  if (after.emailVerified && !before.emailVerified) yield { type: "email.verified", userId, details: { email } };
  if (after.sessionEpoch !== before.sessionEpoch) yield { type: "sessions.revoked", userId };
  if (after.credentialEpoch !== before.credentialEpoch) yield { type: "credentials.revoked", userId };
  if (!after.twoFactorEnabled !== !before.twoFactorEnabled) {
    yield { type: after.twoFactorEnabled ? "two-factor.enabled" : "two-factor.disabled", userId };
  }
}

export function* ofAccount(before: Account | null, after: Account | null): Iterable<Described> {
  if (before?.password === after?.password) return;
  const type = !before ? "password.set" : after ? "password.changed" : "password.removed";
  yield { type, userId: (after ?? before)!.userId };
}

export function* ofPasskey(before: Passkey | null, after: Passkey | null): Iterable<Described> {
  if (before && after) return;
  const { id, userId } = (after ?? before)!;
  yield { type: after ? "passkey.created" : "passkey.deleted", userId, details: { passkeyId: id } };
}

export function* ofSession(before: Session | null, after: Session | null): Iterable<Described> {
  if (before && after) return;
  const { id, userId, kind } = (after ?? before)!;
  yield { type: after ? "session.created" : "session.revoked", userId, details: { sessionId: id, kind } };
}
