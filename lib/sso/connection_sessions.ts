/** The sessions and CLI logins that a connection made end with it. */
import { CHECKS_PER_TRANSACTION } from "../../kv/key_buffer.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import type { Instance } from "../core/instance.ts";
import { enqueue, type JobKind } from "../core/jobs/job_kind.ts";
import { type Session, sessions } from "../users/resources/sessions.ts";
import { SignInRefusal } from "./refusals.ts";
import { type Connection, connections } from "./resources/connections.ts";

export const endSsoSessionsJob: JobKind<{ connectionId: string }> = {
  name: "end-sso-sessions",
  atOnce: 2,
  run: (instance, { payload }) => endSessionsOf(instance, payload.connectionId),
};

/** A code for a second factor, or an approved CLI login, may be redeemed after its connection has gone. */
export async function requireConnectionOfSession(
  tx: Transaction,
  { before, after }: RowChange<Session>,
): Promise<void> {
  const sso = !before && after?.signIn?.sso;
  if (sso && !await tx.guard(connections, sso.connectionId)) throw new SignInRefusal("connection_off");
}

export async function endSessionsWithConnection(
  tx: Transaction,
  { before, after }: RowChange<Connection>,
  now: number,
): Promise<void> {
  if (!after) await enqueue({ tx, now }, endSsoSessionsJob, { connectionId: before!.id });
}

export async function endSessionsOf({ store }: Instance, connectionId: string, sparedKey?: string): Promise<void> {
  for await (const batch of store.batches(sessions.indexes.by_connection, { prefix: [connectionId] })) {
    const commits: Promise<unknown>[] = [];
    for (let at = 0; at < batch.length; at += CHECKS_PER_TRANSACTION) {
      const some = batch.slice(at, at + CHECKS_PER_TRANSACTION).filter(({ row }) => row.tokenHash !== sparedKey);
      commits.push(store.transact((tx) => Promise.all(some.map(({ row }) => tx.delete(sessions, row)))));
    }
    await Promise.all(commits);
  }
}
