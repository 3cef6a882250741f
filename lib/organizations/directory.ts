/** Between user ids and addresses, as far as the caller may know them. */
import { ref } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import type { AuditEvent } from "../core/resources/audit_events.ts";
import { users } from "../users/resources/users.ts";
import { requireRank } from "./ranks.ts";
import { members } from "./resources/members.ts";
import type { UserCaller } from "./user_caller.ts";

type Addresses = Map<string, string>;

/** Users know themselves and their fellow members in `orgId`; operators know everyone. */
export function addressesOf(call: Call<UserCaller>, ids: (string | null)[], orgId?: string): Promise<Addresses> {
  return lookUp(call, ids, orgId, []);
}

/** For events that the caller may read. They also name former members, but no outsider who was refused. */
export function addressesInEvents(call: Call<UserCaller>, events: AuditEvent[], orgId?: string): Promise<Addresses> {
  const onceMembers = events.filter(({ outcome }) => outcome === "success").map(({ userId }) => userId);
  return lookUp(call, events.flatMap(({ actor, userId }) => [actor.id, userId]), orgId, onceMembers);
}

/** Null both for an address that nobody has and for one that the caller may not know. */
export async function userIdOf(call: Call<UserCaller>, email: string, orgId?: string): Promise<string | null> {
  const id = (await call.instance.store.getBy(users.indexes.by_email, email))?.id ?? null;
  return (await addressesOf(call, [id], orgId)).size > 0 ? id : null;
}

async function lookUp(
  { instance: { store }, caller }: Call<UserCaller>,
  ids: (string | null)[],
  orgId: string | undefined,
  alsoKnown: (string | null)[],
): Promise<Addresses> {
  if (orgId) await requireRank(store, caller, orgId, "member");
  const wanted = [...new Set(ids)].filter((id) => id !== null);
  const [people, fellows] = await Promise.all([
    store.getMany(wanted.map((id) => ref(users, id))),
    store.getMany(wanted.map((id) => orgId ? ref(members, orgId, id) : null)),
  ]);
  const isKnown = (id: string): boolean => id === caller.user.id || alsoKnown.includes(id) || isOperator(caller);
  return new Map(people.flatMap((user, i) => user && (fellows[i] || isKnown(user.id)) ? [[user.id, user.email]] : []));
}
