import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Change } from "../core/change.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { type Exclusion, exclusions } from "./resources/exclusions.ts";

/** A user, or an address that has none. */
type Person = { id?: string; email: string };

export async function exclusionsOf(reader: Reader, orgId: string, { id, email }: Person): Promise<Exclusion[]> {
  const { by_address, by_user } = exclusions.indexes;
  const found = await Promise.all([
    Array.fromAsync(reader.walk(by_address, { prefix: [orgId, hashToken(email)] })),
    id ? Array.fromAsync(reader.walk(by_user, { prefix: [orgId, id] })) : [],
  ]);
  return [...new Map(found.flat().map((exclusion) => [exclusion.id, exclusion])).values()];
}

export async function exclude(
  change: Change,
  orgId: string,
  person: Person,
  reason: Exclusion["reason"],
): Promise<void> {
  const row = { orgId, reason, formerUserId: person.id ?? null, addressHash: hashToken(person.email) };
  const same = (other: Exclusion): boolean =>
    other.reason === reason && other.formerUserId === row.formerUserId && other.addressHash === row.addressHash;
  if ((await exclusionsOf(change.tx, orgId, person)).some(same)) return;
  await change.tx.insert(exclusions, { ...row, id: randomId(), createdAt: isoTime(change.now) });
}

export async function liftExclusions({ tx }: Change, orgId: string, person: Person): Promise<void> {
  for (const exclusion of await exclusionsOf(tx, orgId, person)) await tx.delete(exclusions, exclusion);
}
