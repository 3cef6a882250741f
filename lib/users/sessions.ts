import type { Page } from "../../kv/reader.ts";
import type { Session } from "../../kv/records.ts";
import { sessions, users } from "../../kv/schema.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { sessionIsLive } from "../access/liveness.ts";
import { commitChange } from "../change.ts";
import { fieldError } from "../errors.ts";
import type { PageQuery } from "../fields.ts";

export type SessionView = Pick<Session, "id" | "kind" | "ipAddress" | "userAgent" | "createdAt" | "expiresAt"> & {
  current: boolean;
};

/** Browser sessions and CLI logins, newest first. */
export async function listSessions(
  { service, caller }: Call<UserCaller>,
  { limit, cursor }: PageQuery,
): Promise<Page<SessionView>> {
  const page = await service.store.page(sessions.indexes.by_user, {
    prefix: [caller.user.id],
    reverse: true,
    limit,
    cursor,
    filter: (session) => sessionIsLive(session, caller.user, service.now()),
  });
  const data = page.data.map(({ id, kind, ipAddress, userAgent, createdAt, expiresAt }) => (
    { id, kind, current: id === caller.credential.id, ipAddress, userAgent, createdAt, expiresAt }
  ));
  return { data, cursor: page.cursor };
}

export function revokeSession(call: Call<UserCaller>, id: string): Promise<void> {
  const { user } = call.caller;
  return commitChange(call, async ({ tx, now }) => {
    const [session] = await tx.take(sessions.indexes.by_id, 1, { prefix: [id] });
    if (session?.userId !== user.id || !sessionIsLive(session, user, now)) {
      throw fieldError("NOT_FOUND", "id", "no such session of yours");
    }
    await tx.delete(sessions, session);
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
