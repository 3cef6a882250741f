/** Between user ids and addresses, as far as the caller may know them. */
import { members, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { requireRank } from "../access/authorize.ts";
import { type Call, isOperator, type UserCaller } from "../access/caller.ts";

/** Users know themselves and their fellow members in `orgId`; operators know everyone. */
export async function addressesOf(
  { service: { store }, caller }: Call<UserCaller>,
  ids: (string | null)[],
  orgId?: string,
): Promise<Map<string, string>> {
  if (orgId) await requireRank(store, caller, orgId, "member");
  const wanted = [...new Set(ids)].filter((id) => id !== null);
  const [people, fellows] = await Promise.all([
    store.getMany(wanted.map((id) => ref(users, id))),
    store.getMany(wanted.map((id) => orgId ? ref(members, orgId, id) : null)),
  ]);
  return new Map(
    people.flatMap((user, i) =>
      user && (fellows[i] || user.id === caller.user.id || isOperator(caller)) ? [[user.id, user.email]] : []
    ),
  );
}

/** Null both for an address that nobody has and for one that the caller may not know. */
export async function userIdOf(call: Call<UserCaller>, email: string, orgId?: string): Promise<string | null> {
  const id = (await call.service.store.getBy(users.indexes.by_email, email))?.id ?? null;
  return (await addressesOf(call, [id], orgId)).size > 0 ? id : null;
}
