/** Whether a stored record still counts. A record can outlast its end until a sweep deletes it. */
import type { ApiKey, Grant, Invitation, Session, User } from "../../kv/records.ts";
import { hasPassed, SECOND } from "../support/time.ts";

export function sessionIsLive(session: Session, user: User | null, now: number): user is User {
  return !!user && !user.disabled && session.epoch === user.sessionEpoch && !hasPassed(session.expiresAt, now);
}

/** For an API key, passkey or second factor. */
export function credentialIsCurrent(credential: { epoch: number }, user: User | null): user is User {
  return credential.epoch === user?.credentialEpoch;
}

/** A key that is switched off, or whose owner is disabled, still exists: it can work again. */
export function apiKeyExists(key: ApiKey, user: User | null, now: number): boolean {
  return credentialIsCurrent(key, user) && !hasPassed(key.expiresAt, now);
}

export function liveGrants(grants: readonly Grant[], now: number): Grant[] {
  return grants.filter(({ expiresAt }) => expiresAt === null || expiresAt * SECOND > now);
}

export function invitationIsOpen(invitation: Invitation, now: number): boolean {
  return invitation.status === "pending" && !hasPassed(invitation.expiresAt, now);
}
