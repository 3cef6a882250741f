/** SQL's cascades: deletes the rows that a deletion or a raised epoch has already ended. Safe to repeat and to resume. */
import * as schema from "../../kv/schema.ts";
import type { Cleanup, User } from "../../kv/records.ts";
import type { Store } from "../../kv/store.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { credentialIsCurrent } from "../access/liveness.ts";
import type { Instance } from "../core/instance.ts";
import { purge } from "./purge.ts";

export async function finishCleanup({ store }: Pick<Instance, "store">, cleanup: Cleanup): Promise<void> {
  await (cleanup.kind === "user" ? cleanUpUser : cleanUpOrganization)(store, cleanup.id);
  await store.transact(async (tx) => {
    const current = await tx.get(schema.cleanups, cleanup.kind, cleanup.id);
    if (current?.requestId === cleanup.requestId) await tx.delete(schema.cleanups, current);
  });
}

async function cleanUpUser(store: Store, userId: string): Promise<void> {
  const range = { prefix: [userId] };
  const userIn = (tx: Transaction): Promise<User | null> => tx.get(schema.users, userId);
  const outdated = async (row: { epoch: number }, tx: Transaction): Promise<boolean> =>
    !credentialIsCurrent(row, await userIn(tx));

  await purge(
    store,
    schema.sessions.indexes.by_user,
    range,
    async ({ epoch }, tx) => epoch !== (await userIn(tx))?.sessionEpoch,
  );
  await purge(store, schema.apiKeys.indexes.by_user, range, outdated);
  await purge(store, schema.passkeys.indexes.by_user, range, outdated);
  await purge(store, schema.twoFactors.indexes.by_user, range, outdated);
  if (await store.get(schema.users, userId)) return;
  await purge(store, schema.accounts.indexes.by_user, range);
  await purge(store, schema.members.indexes.by_user, range);
}

async function cleanUpOrganization(store: Store, orgId: string): Promise<void> {
  await purge(store, schema.members.primary, { prefix: [orgId] });
  await purge(store, schema.invitations.indexes.by_org, { prefix: [orgId] });
}
