import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { authenticationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import type { SignInRecord } from "../../core/sign_in_record.ts";
import type { Settings } from "../../settings/settings.ts";
import { DAY, hasPassed, isoTime, MINUTE } from "../../support/time.ts";
import { EPOCH, requireUser, type User, users } from "./users.ts";

export const SESSION_LIFETIME = 7 * DAY;

/** Better Auth extends a session when it is used this long after the last time. */
export const SESSION_UPDATE_AGE = DAY;

/** A browser session or a CLI login. */
export type Session = {
  id: string;
  kind: "browser" | "cli";
  /** The hash of a browser session's token. A CLI login has no token of its own, and a random value here. */
  tokenHash: string;
  /** Kept as well as its hash, because Better Auth reads it back. */
  token: string | null;
  userId: string;
  /** Live while this equals the user's `sessionEpoch`. */
  epoch: number;
  activeOrganizationId?: string | null;
  /** Absent from the sessions of format 1. */
  signIn?: SignInRecord;
  /** Use extends it. False when "remember me" was declined, and for CLI logins. */
  sliding: boolean;
  ipAddress: string | null;
  userAgent: string | null;
  createdAt: string;
  updatedAt: string;
  expiresAt: string;
};

export const sessions = defineResource<Session>()({
  name: "session",
  // By its hash, so that validation follows no index.
  key: ["tokenHash"],
  randomKey: true,
  indexes: {
    by_id: { fields: ["id"] },
    by_connection: { fields: [({ signIn }) => signIn?.sso?.connectionId] },
    by_user: { fields: ["userId", "createdAt"] },
    // A user's live ones lie together.
    browser_by_deadline: {
      fields: ["userId", ({ epoch }) => String(epoch), "expiresAt"],
      when: ({ kind }) => kind === "browser",
    },
  },
  belongsTo: [{ resource: users, field: "userId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.session }],
  suspension: "unaffected",
  audit: sessionEvents,
  secrets: { tokenHash: "hashed", token: "sealed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: true,
  rules: [actAsNewSession, noteSignIn],
  betterAuthModel: "session",
});

export function sessionIsLive(
  session: Pick<Session, "epoch" | "createdAt" | "expiresAt">,
  user: User | null,
  now: number,
  settings: Settings,
): user is User {
  return !!user && !user.disabled && session.epoch === user.sessionEpoch &&
    !hasPassed(sessionDeadline(session, settings), now);
}

/** Applied on use, so that `SESSION_MAX_DAYS` binds earlier sessions, and on each write, so that lifting it revives none. */
export function sessionDeadline(
  { createdAt, expiresAt }: Pick<Session, "createdAt" | "expiresAt">,
  { SESSION_MAX_DAYS }: Settings,
): string {
  if (!SESSION_MAX_DAYS) return expiresAt;
  return isoTime(Math.min(Date.parse(expiresAt), Date.parse(createdAt) + SESSION_MAX_DAYS * DAY));
}

/** Whoever signs in was anonymous when the request began, or still had someone else's cookie. */
function actAsNewSession(change: Change, { before, after }: RowChange<Session>): void {
  if (after && !before) change.actor = { type: "user", id: after.userId };
}

/** At most once a minute, so that a user's sign-ins do not all meet at their record. */
async function noteSignIn({ tx, now }: Change, { before, after }: RowChange<Session>): Promise<void> {
  if (before || !after) return;
  const user = await requireUser(tx, after.userId);
  if (user.lastSignInAt && now - Date.parse(user.lastSignInAt) < MINUTE) return;
  await tx.put(users, { ...user, lastSignInAt: isoTime(now) });
}

function* sessionEvents(before: Session | null, after: Session | null): Iterable<EventDraft> {
  if (before && after) return;
  const { id, userId, kind } = (after ?? before)!;
  yield authenticationEvent(after ? "session.created" : "session.revoked", {
    userId,
    details: { sessionId: id, kind },
  });
}
