/**
 * An organization always has an owner, and no change but disabling takes away the last one who can sign in.
 *
 * Deleting a user asks this of every organization that they own, and cannot guard so many rows. So the other changes
 * meet it at the user's record: whoever makes a user an owner, or relies on them as the one who is left, rewrites it.
 */
import { meta } from "../../kv/meta.ts";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { type User, users } from "../users/resources/users.ts";
import { isOwner, type Member, members } from "./resources/members.ts";
import { organizations } from "./resources/organizations.ts";

/** Deletions of owners take turns at this record, since each may rely on the user that the other deletes. */
const OWNER_DELETIONS = "owner-deletions";
const MAX_OWNERS_MAILED = 20;

export function lastOwnerError(orgId: string): ApiError {
  return new ApiError("LAST_OWNER", "This would leave an organization without an owner: name another first", { orgId });
}

/** Another owner than `userId`: one who can sign in, if there is any. A deleted user's memberships count for nothing. */
export async function otherOwner(reader: Reader, orgId: string, userId: string): Promise<User | null> {
  let disabled: User | null = null;
  for await (const owner of reader.walk(members.indexes.owners_by_org, { prefix: [orgId], batchSize: 2 })) {
    const user = owner.userId === userId ? null : await reader.get(users, owner.userId);
    if (user && !user.disabled) return user;
    disabled ??= user;
  }
  return disabled;
}

/** Those who can act on a mail about the organization. */
export async function ownersToMail(reader: Reader, orgId: string): Promise<User[]> {
  const owners = await reader.take(members.indexes.owners_by_org, MAX_OWNERS_MAILED, { prefix: [orgId] });
  const found = await reader.getMany(owners.map(({ userId }) => ref(users, userId)));
  return found.filter((user): user is User => !!user && !user.disabled);
}

export async function keepAnOwner(tx: Transaction, { before, after }: RowChange<Member>): Promise<void> {
  const { organizationId, userId } = (after ?? before)!;
  if (isOwner(before) === isOwner(after) || !await tx.get(organizations, organizationId)) return;
  const user = await tx.get(users, userId);
  if (!user && after) throw fieldError("NOT_FOUND", "userId", "no such user");
  if (user) await tx.put(users, isOwner(after) ? user : await requireHeir(tx, organizationId, user));
}

export async function refuseToDeleteLastOwner(tx: Transaction, { before, after }: RowChange<User>): Promise<void> {
  if (!before || after) return;
  await tx.get(meta, OWNER_DELETIONS);
  for await (const batch of tx.batches(members.indexes.owners_by_user, { prefix: [before.id] })) {
    const owned = batch.map(({ row }) => ref(organizations, row.organizationId));
    const existing = (await tx.getMany(owned)).filter((organization) => organization !== null);
    await Promise.all(existing.map(({ id }) => requireHeir(tx, id, before)));
    if (existing.length > 0) await tx.put(meta, { name: OWNER_DELETIONS, value: crypto.randomUUID() });
  }
}

async function requireHeir(reader: Reader, orgId: string, leaving: User): Promise<User> {
  const heir = await otherOwner(reader, orgId, leaving.id);
  if (!heir || (heir.disabled && !leaving.disabled)) throw lastOwnerError(orgId);
  return heir;
}
