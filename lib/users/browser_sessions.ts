import type { Reader } from "../../kv/reader.ts";
import { isoTime } from "../support/time.ts";
import { type Session, sessions } from "./resources/sessions.ts";
import type { User } from "./resources/users.ts";

const MAX_SESSIONS_LISTED = 1000;

/** A user's live browser sessions, oldest first. Of very many, those that last longest: use extends a session. */
export async function lastUsedSessions(reader: Reader, user: User, now: number): Promise<Session[]> {
  const live = { prefix: [user.id, String(user.sessionEpoch)], from: isoTime(now), reverse: true };
  const found = await reader.take(sessions.indexes.browser_by_deadline, MAX_SESSIONS_LISTED, live);
  return found.sort((a, b) => Date.parse(a.createdAt) - Date.parse(b.createdAt));
}
