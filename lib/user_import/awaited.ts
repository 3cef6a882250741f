/**
 * A user and all that they bring may need several commits. Until each part has come, the user's record holds a mark
 * for it. So a second run finishes the first, and never brings back what someone has removed since.
 */
import { hashToken } from "../../kv/keyring.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { requireUser, type User, users } from "../users/resources/users.ts";
import { type Belonging, claimOf, type Part } from "./entries.ts";
import type { StagedUser } from "./staging.ts";

/** Keeps the marks inside one record, and a user within their limit of API keys. */
export const MOST_PARTS_PER_USER = 1000;

type AwaitingUser = User & { awaitsImport?: string[] };

export function markOf(part: Part<Belonging>): string {
  return hashToken(claimOf(part)).slice(0, 12);
}

/** Once someone else has proved to own the mailbox, nothing more of the account's first holder may come. */
export function awaitedBy(user: AwaitingUser): string[] {
  return user.credentialEpoch === 0 ? user.awaitsImport ?? [] : [];
}

export function awaiting(user: User, marks: string[]): AwaitingUser {
  return { ...user, awaitsImport: marks.length > 0 ? marks : undefined };
}

/** Whether this import is to bring the part. */
export function awaits(user: StagedUser, part: Part<Belonging>): boolean {
  return user.state === "present" ? user.awaited!.includes(markOf(part)) : user.state !== "refused";
}

/** Takes the part's mark from its user. Null when it is gone already, as when two imports run at once. */
export async function receive(tx: Transaction, part: Part<Belonging>): Promise<User | null> {
  const user = await requireUser(tx, part.userId);
  const [marks, mark] = [awaitedBy(user), markOf(part)];
  if (!marks.includes(mark)) return null;
  const rest = marks.filter((other) => other !== mark);
  return await tx.put(users, awaiting(user, rest));
}
