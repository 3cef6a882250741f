/** Between ids and names or addresses, as far as the caller may know them. */
import { ref } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import type { AuditEvent } from "../core/resources/audit_events.ts";
import { type User, users } from "../users/resources/users.ts";
import { requireRank } from "./ranks.ts";
import { members } from "./resources/members.ts";
import { organizations } from "./resources/organizations.ts";
import type { UserCaller } from "./user_caller.ts";

type People = Map<string, Pick<User, "name" | "email">>;

/** By id. */
export interface Names {
  people: People;
  organizations: Map<string, string>;
}

/** Users know themselves and their fellow members in `orgId`; operators know everyone. */
export async function addressesOf(
  call: Call<UserCaller>,
  ids: (string | null)[],
  orgId?: string,
): Promise<Map<string, string>> {
  if (orgId) await requireRank(call.instance.store, call.caller, orgId, "member");
  const people = await lookUp(call, ids.map((id) => [id, orgId]), []);
  return new Map([...people].map(([id, { email }]) => [id, email]));
}

/**
 * For events that the caller may read. Users know the organizations that they are in now, and their fellows there. An
 * organization's own log also names its former members, but no outsider who was refused.
 */
export async function namesInEvents(call: Call<UserCaller>, events: AuditEvent[]): Promise<Names> {
  const { instance: { store }, caller } = call;
  const orgIds = [...new Set(events.flatMap(({ orgId }) => orgId ?? []))];
  const [found, own] = await Promise.all([
    store.getMany(orgIds.map((id) => ref(organizations, id))),
    store.getMany(orgIds.map((id) => ref(members, id, caller.user.id))),
  ]);
  const known = new Map(found.flatMap((org, i) => org && (own[i] || isOperator(caller)) ? [[org.id, org.name]] : []));
  const mentions = events.flatMap(({ actor, userId, orgId }) =>
    [actor.id, userId].map((id): Mention => [id, orgId && known.has(orgId) ? orgId : undefined])
  );
  const onceMembers = events.filter(({ outcome }) => outcome === "success").map(({ userId }) => userId);
  return { people: await lookUp(call, mentions, onceMembers), organizations: known };
}

/** Null both for an address that nobody has and for one that the caller may not know. */
export async function userIdOf(call: Call<UserCaller>, email: string, orgId?: string): Promise<string | null> {
  const id = (await call.instance.store.getBy(users.indexes.by_email, email))?.id ?? null;
  return (await addressesOf(call, [id], orgId)).size > 0 ? id : null;
}

/** A user, and an organization of the caller's in which they may be a fellow. */
type Mention = [userId: string | null, orgId: string | undefined];

async function lookUp(
  { instance: { store }, caller }: Call<UserCaller>,
  mentions: Mention[],
  alsoKnown: (string | null)[],
): Promise<People> {
  const wanted = [...new Map(mentions.map((mention) => [mention.join(), mention])).values()];
  const [people, fellows] = await Promise.all([
    store.getMany(wanted.map(([id]) => id ? ref(users, id) : null)),
    store.getMany(wanted.map(([id, orgId]) => id && orgId ? ref(members, orgId, id) : null)),
  ]);
  const isKnown = (id: string): boolean => id === caller.user.id || alsoKnown.includes(id) || isOperator(caller);
  return new Map(people.flatMap((user, i) => user && (fellows[i] || isKnown(user.id)) ? [[user.id, user]] : []));
}
