/** Better Auth's `get-session`, which its client calls on every page, answered as a validation is. */
import { hashToken } from "../../kv/keyring.ts";
import type { Table } from "../../kv/table.ts";
import { credentialMemory } from "../authentication/credential_memory.ts";
import { presentedCredential, sessionTokenOf } from "../authentication/identify.ts";
import { outlivesFirstCookie } from "../authentication/session_cookie.ts";
import { readSnapshot } from "../authentication/snapshot.ts";
import type { Instance } from "../core/instance.ts";
import type { Settings } from "../settings/settings.ts";
import { hasPassed, isoTime } from "../support/time.ts";
import {
  type Session,
  SESSION_LIFETIME,
  SESSION_UPDATE_AGE,
  sessionDeadline,
  sessionIsLive,
  sessions,
} from "../users/resources/sessions.ts";

/** Null where Better Auth has more to do than answer: a session to extend, or a cookie to clear. */
export async function answerCurrentSession(instance: Instance, headers: Headers): Promise<Response | null> {
  const presented = presentedCredential(instance, headers);
  const token = presented && sessionTokenOf(instance, presented);
  if (!token || headers.get("cookie")?.includes("session_data")) return null;
  const snapshot = await readSnapshot(instance, sessions as Table, hashToken(token));
  if (!snapshot) return null;

  const [session, now] = [snapshot.row as Session, instance.now()];
  const isLive = session.kind === "browser" && sessionIsLive(session, snapshot.user, now, instance.settings);
  if (!isLive || needsNewDeadline(session, now, instance.settings)) return null;

  const { id, expiresAt, createdAt, updatedAt, ipAddress, userAgent, userId, activeOrganizationId } = session;
  const { user } = snapshot;
  const { name, email, emailVerified, image, twoFactorEnabled } = user;
  const body = JSON.stringify({
    session: { expiresAt, token, createdAt, updatedAt, ipAddress, userAgent, userId, activeOrganizationId, id },
    user: {
      name,
      email,
      emailVerified,
      image,
      createdAt: user.createdAt,
      updatedAt: user.updatedAt,
      twoFactorEnabled,
      id: userId,
    },
  });
  const answer = new Response(body, { headers: { "Content-Type": "application/json", "Pragma": "no-cache" } });
  if (presented.via === "cookie" && outlivesFirstCookie(session)) {
    answer.headers.append("Set-Cookie", credentialMemory(instance).cookies.setCookieHeader(token));
  }
  return answer;
}

/** To Better Auth, a session that cannot be extended is always due, and it would rewrite that one on every call. */
function needsNewDeadline(session: Session, now: number, settings: Settings): boolean {
  if (!hasPassed(session.expiresAt, now + SESSION_LIFETIME - SESSION_UPDATE_AGE)) return false;
  const expiresAt = session.sliding ? isoTime(now + SESSION_LIFETIME) : session.expiresAt;
  return sessionDeadline({ createdAt: session.createdAt, expiresAt }, settings) !== session.expiresAt;
}
