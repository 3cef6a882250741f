/** A magic link or reset link works only while nothing has happened to its user that should end it. */
import type { Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { requireUser, type User, users } from "./resources/users.ts";
import type { Verification } from "./resources/verifications.ts";

export function linkTo(email: string, user: User | null): NonNullable<Verification["link"]> {
  return { email, userId: user?.id ?? null, epoch: user?.linkEpoch ?? 0 };
}

export async function linkIsLive(reader: Reader, link: NonNullable<Verification["link"]>): Promise<boolean> {
  const now = linkTo(link.email, await reader.getBy(users.indexes.by_email, link.email));
  return now.epoch === link.epoch && (link.userId === null || now.userId === link.userId);
}

export async function endMailedLinks(tx: Transaction, userId: string): Promise<void> {
  const user = await requireUser(tx, userId);
  await tx.put(users, { ...user, linkEpoch: (user.linkEpoch ?? 0) + 1 });
}
