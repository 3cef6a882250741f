/**
 * The reads of a password sign-in, made side by side while the guess is counted. Better Auth would make them one after
 * another. They are reads of the change's transaction, which then guards them as usual.
 */
import { entryRef } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Change } from "../core/change.ts";
import { lastJoinedOrganizationId } from "../organizations/members.ts";
import { readKnownClient } from "../rate_limits/policies.ts";
import { type Account, accounts } from "../users/resources/accounts.ts";
import { type User, users } from "../users/resources/users.ts";

export interface ReadAhead {
  userId: string;
  accounts: Account[];
  /** The organization in which the session starts. */
  lastJoined: string | null;
}

/** A guess that a limit refuses must stay cheap, so only the first read is made before `room` settles. */
export async function readAheadForSignIn(
  change: Change,
  email: string,
  room: Promise<unknown>,
): Promise<ReadAhead | null> {
  const { tx } = change;
  try {
    const [[entry]] = await Promise.all([tx.getMany([entryRef(users.indexes.by_email, email)]), room]);
    const [userId] = entry as unknown as string[] | null ?? [];
    if (!userId) return null;
    const [[user, own], lastJoined] = await Promise.all([
      userWithAccounts(tx, userId),
      lastJoinedOrganizationId(tx, userId),
      readKnownClient(change, email),
    ]);
    return user && { userId, accounts: own, lastJoined };
  } catch {
    // The transaction has noted a failure of the store itself, and the handler hears of a refusal by the limit.
    return null;
  }
}

/** The user is read before the password is, so that a password which was replaced since fails the user's guard. */
async function userWithAccounts(tx: Transaction, userId: string): Promise<[User | null, Account[]]> {
  const [user, listed] = await Promise.all([
    tx.get(users, userId),
    Array.fromAsync(tx.refBatches(accounts.indexes.by_user, { prefix: [userId] })),
  ]);
  return [user, (await tx.getMany(listed.flat())).filter((account) => account !== null)];
}
