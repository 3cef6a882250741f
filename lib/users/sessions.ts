import type { Page, Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { type Call, isSignedIn, type SignedIn } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { isoTime } from "../support/time.ts";
import { type Session, sessionDeadline, sessionIsLive, sessions } from "./resources/sessions.ts";
import { type OwnCall, type User, users } from "./resources/users.ts";

export type SessionView = Pick<Session, "id" | "kind" | "ipAddress" | "userAgent" | "createdAt" | "expiresAt"> & {
  current: boolean;
};

/** Browser sessions and CLI logins, newest first. */
export function listSessions(call: OwnCall, query: PageQuery): Promise<Page<SessionView>> {
  return sessionsOf(call, call.caller.user, query);
}

/** For a caller whose right has been checked. */
export async function sessionsOf(call: Call, user: User, { limit, cursor }: PageQuery): Promise<Page<SessionView>> {
  const { instance } = call;
  const page = await instance.store.page(sessions.indexes.by_user, {
    prefix: [user.id],
    reverse: true,
    limit,
    cursor,
    filter: (session) => sessionIsLive(session, user, instance.now(), instance.settings),
  });
  return { data: page.data.map((session) => sessionView(session, call)), cursor: page.cursor };
}

export async function findSession(call: OwnCall, id: string): Promise<SessionView> {
  return sessionView(await requireOwnSession(call.instance.store, call, id), call);
}

export function revokeSession(call: OwnCall, id: string): Promise<void> {
  return commitChange(call, async ({ tx }) => {
    await tx.delete(sessions, await requireOwnSession(tx, call, id));
  });
}

/** Ends every session and CLI login of a user, except the one whose primary key is `keptKey`. */
export async function endSessions(tx: Transaction, userId: string, keptKey?: string): Promise<void> {
  const user = await tx.get(users, userId);
  if (!user) return;
  const sessionEpoch = user.sessionEpoch + 1;
  await tx.put(users, { ...user, sessionEpoch });
  const kept = keptKey && await tx.get(sessions, keptKey);
  if (kept && kept.epoch === user.sessionEpoch) await tx.put(sessions, { ...kept, epoch: sessionEpoch });
}

async function requireOwnSession(
  reader: Reader,
  { instance: { now, settings }, caller: { user } }: OwnCall,
  id: string,
): Promise<Session> {
  const [session] = await reader.take(sessions.indexes.by_id, 1, { prefix: [id] });
  if (session?.userId !== user.id || !sessionIsLive(session, user, now(), settings)) {
    throw fieldError("NOT_FOUND", "id", "no such session of yours");
  }
  return session;
}

function sessionView(session: Session, { instance, caller }: Call): SessionView {
  const { id, kind, ipAddress, userAgent, createdAt } = session;
  const expiresAt = sessionDeadline(session, instance.settings);
  return {
    id,
    kind,
    current: isSignedIn(caller) && id === caller.credential.id,
    ipAddress,
    userAgent,
    createdAt,
    expiresAt,
  };
}

/** Switches the caller's own session, unless it has ended meanwhile. */
export async function setActiveOrganization(
  { tx, now, caller }: Change<SignedIn>,
  orgId: string | null,
): Promise<void> {
  const session = await tx.get(sessions, caller.credential.key);
  if (session) await tx.put(sessions, { ...session, activeOrganizationId: orgId, updatedAt: isoTime(now) });
}
