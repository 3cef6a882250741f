/** A magic link or reset link works only while nothing has happened to its user that should end it. */
import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Change } from "../core/change.ts";
import { HOUR, isoTime } from "../support/time.ts";
import { requireUser, type User, users } from "./resources/users.ts";
import { type Verification, verifications } from "./resources/verifications.ts";

export function linkTo(email: string, user: User | null): NonNullable<Verification["link"]> {
  return { email, userId: user?.id ?? null, epoch: user?.linkEpoch ?? 0 };
}

export async function linkIsLive(reader: Reader, { link, createdAt }: Verification): Promise<boolean> {
  if (!link) return true;
  const now = linkTo(link.email, await reader.getBy(users.indexes.by_email, link.email));
  if (now.epoch !== link.epoch) return false;
  if (link.userId !== null) return now.userId === link.userId;
  const deletion = await reader.get(verifications, deletionMarkId(link.email));
  return !deletion || deletion.createdAt < createdAt;
}

/** Ends the links to an address that its user has left, by changing it or by being deleted. */
export async function endLinksToFormerAddresses({ tx, now }: Change): Promise<void> {
  for (const { before, after } of tx.changes(users)) {
    if (!before || before.email === after?.email) continue;
    // Or they would work again if the user went back to it.
    if (after) await endMailedLinks(tx, after.id);
    // A link that was mailed before its address had an account names no user, so a mark must end it.
    const id = deletionMarkId(before.email);
    await tx.put(verifications, {
      id,
      identifier: id,
      value: "",
      createdAt: isoTime(now),
      expiresAt: isoTime(now + HOUR),
    });
  }
}

function deletionMarkId(email: string): string {
  return hashToken(`deleted-user:${email}`);
}

export async function endMailedLinks(tx: Transaction, userId: string): Promise<void> {
  const user = await requireUser(tx, userId);
  await tx.put(users, { ...user, linkEpoch: (user.linkEpoch ?? 0) + 1 });
}
