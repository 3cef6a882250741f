import type { Page, Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { SignedIn } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { isoTime } from "../support/time.ts";
import { type Session, sessionIsLive, sessions } from "./resources/sessions.ts";
import { type OwnCall, users } from "./resources/users.ts";

export type SessionView = Pick<Session, "id" | "kind" | "ipAddress" | "userAgent" | "createdAt" | "expiresAt"> & {
  current: boolean;
};

/** Browser sessions and CLI logins, newest first. */
export async function listSessions(
  { instance, caller }: OwnCall,
  { limit, cursor }: PageQuery,
): Promise<Page<SessionView>> {
  const page = await instance.store.page(sessions.indexes.by_user, {
    prefix: [caller.user.id],
    reverse: true,
    limit,
    cursor,
    filter: (session) => sessionIsLive(session, caller.user, instance.now()),
  });
  return { data: page.data.map((session) => sessionView(session, caller)), cursor: page.cursor };
}

export async function findSession({ instance, caller }: OwnCall, id: string): Promise<SessionView> {
  return sessionView(await requireOwnSession(instance.store, caller, id, instance.now()), caller);
}

export function revokeSession(call: OwnCall, id: string): Promise<void> {
  return commitChange(call, async ({ tx, now }) => {
    await tx.delete(sessions, await requireOwnSession(tx, call.caller, id, now));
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
  { user }: OwnCall["caller"],
  id: string,
  now: number,
): Promise<Session> {
  const [session] = await reader.take(sessions.indexes.by_id, 1, { prefix: [id] });
  if (session?.userId !== user.id || !sessionIsLive(session, user, now)) {
    throw fieldError("NOT_FOUND", "id", "no such session of yours");
  }
  return session;
}

function sessionView(
  { id, kind, ipAddress, userAgent, createdAt, expiresAt }: Session,
  caller: OwnCall["caller"],
): SessionView {
  return { id, kind, current: id === caller.credential.id, ipAddress, userAgent, createdAt, expiresAt };
}

/** Switches the caller's own session, unless it has ended meanwhile. */
export async function setActiveOrganization(
  { tx, now, caller }: Change<SignedIn>,
  orgId: string | null,
): Promise<void> {
  const session = await tx.get(sessions, caller.credential.key);
  if (session) await tx.put(sessions, { ...session, activeOrganizationId: orgId, updatedAt: isoTime(now) });
}
