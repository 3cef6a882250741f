/** The filters, orders and totals of Better Auth's `list-members`. Only the members on the page are read. */
import { compareValues, matches, pinnedValues, type Where } from "../../../kv/adapter/where.ts";
import { keyPart } from "../../../kv/keys.ts";
import type { Reader, Walk } from "../../../kv/reader.ts";
import { type Index, type Ref, ref } from "../../../kv/table.ts";
import { type Member, members, sortableRole } from "../../organizations/resources/members.ts";
import { organizationTallies, type RoleCount } from "../../organizations/resources/tallies.ts";

export type MemberField = "id" | "userId" | "organizationId" | "role" | "createdAt";
export type Clause = Where[number];

interface MemberQuery {
  filter?: Clause;
  sortBy?: MemberField;
  reverse: boolean;
  offset: number;
  limit: number;
}

interface Search extends MemberQuery {
  reader: Reader;
  orgId: string;
  /** Where the page ends. */
  end: number;
}

/** A member, as far as an index entry tells. */
type Entry = Partial<Record<MemberField, string>> & Ref<Member>;

/** `first` are the matching members in order, at least up to the page's end. */
type Matches = { first: Entry[]; total: number };

const { by_role, by_joining, by_org_and_id } = members.indexes;

const ORDERS: Record<MemberField, Index<Member>> = {
  organizationId: members.primary,
  userId: members.primary,
  id: by_org_and_id,
  createdAt: by_joining,
  role: by_role,
};

export async function queryMembers(
  reader: Reader,
  orgId: string,
  query: MemberQuery,
): Promise<{ page: Member[]; total: number }> {
  const end = query.offset + query.limit;
  const { first, total } = await findMatches({ ...query, reader, orgId, end });
  const page = await reader.getMany(first.slice(query.offset, end));
  return { page: page.filter((member) => member !== null), total };
}

async function findMatches(search: Search): Promise<Matches> {
  const { reader, orgId, filter } = search;
  const { members: count = 0, roles } = await reader.get(organizationTallies, orgId) ?? {};
  if (filter?.field === "organizationId" && !matches({ organizationId: orgId }, [filter])) {
    return { first: [], total: 0 };
  }
  if (!filter || filter.field === "organizationId") return { first: await firstOfAll(search), total: count };
  if (filter.field === "role" && roles) {
    return await withRoles(search, roles.filter(([role]) => matches({ role }, [filter])));
  }

  const excludes = filter.operator === "ne" || filter.operator === "not_in";
  const named = await namedBy(
    search,
    excludes ? { ...filter, operator: "in", value: [filter.value].flat() as string[] } : filter,
  );
  if (!named) return allOf(search, await scan(search, filter));
  if (!excludes) return allOf(search, named);
  const others = await firstOfAll({ ...search, end: search.end + named.length });
  const excluded = new Set(named.map(({ userId }) => userId));
  return { first: others.filter(({ userId }) => !excluded.has(userId)), total: count - named.length };
}

function firstOfAll(search: Search): Promise<Entry[]> {
  return entriesIn(search, ORDERS[search.sortBy ?? "userId"], search.end, { reverse: search.reverse });
}

/** Each role's members lie together, in the order of joining. */
async function withRoles(search: Search, roles: RoleCount[]): Promise<Matches> {
  const { sortBy = "role", reverse, end } = search;
  const total = roles.reduce((sum, [, count]) => sum + count, 0);
  const holders = (role: string, count: number): Promise<Entry[]> =>
    entriesIn(search, by_role, count, { prefix: [sortableRole({ role })], reverse });

  if (sortBy === "id" || sortBy === "userId" || sortBy === "createdAt") {
    const lists = await Promise.all(roles.map(([role]) => holders(role, sortBy === "createdAt" ? end : Infinity)));
    return { ...allOf(search, lists.flat()), total };
  }
  let first: Entry[] = [];
  for (const [role] of reverse ? roles.toReversed() : roles) {
    if (first.length < end) first = first.concat(await holders(role, end - first.length));
  }
  return { first, total };
}

/** The members whose ids a filter lists. Null for any other filter. */
async function namedBy({ reader, orgId }: Search, filter: Clause): Promise<Entry[] | null> {
  const ids = (filter.field === "id" || filter.field === "userId") && pinnedValues([filter], filter.field);
  if (!ids) return null;
  const found = await Promise.all(
    ids.map(async (id) =>
      filter.field === "id"
        ? (await reader.take(by_org_and_id, 1, { prefix: [orgId, id] }))[0]
        : await reader.get(members, orgId, id)
    ),
  );
  return found.flatMap((member) => member ? [entryOf(member)] : []);
}

/** No count is kept for these filters, so `total` takes every member that may match. */
async function scan({ reader, orgId }: Search, filter: Clause): Promise<Entry[]> {
  const found: Entry[] = [];
  const walk = { prefix: [orgId], ...boundsOf(filter) };
  for await (const member of reader.walk(ORDERS[filter.field as MemberField], walk)) {
    if (matches(member, [filter])) found.push(entryOf(member));
  }
  return found;
}

/** Where the matches lie in the index on the filter's field. A long role is cut short there. */
function boundsOf({ field, operator, value }: Clause): Walk {
  const justAfter = `${value} `;
  if (field === "role" || typeof value !== "string" || keyPart(justAfter) !== justAfter) return {};
  if (operator === "gt" || operator === "gte") return { from: value };
  if (operator === "lt" || operator === "lte") return { before: justAfter };
  return operator === "eq" || operator === "starts_with" ? { startsWith: value } : {};
}

function allOf({ sortBy = "userId", reverse }: Search, entries: Entry[]): Matches {
  const order = (a: Entry, b: Entry): number =>
    compareValues(a[sortBy], b[sortBy]) || compareValues(a.userId, b.userId);
  return { first: entries.sort((a, b) => reverse ? order(b, a) : order(a, b)), total: entries.length };
}

async function entriesIn({ reader, orgId }: Search, index: Index<Member>, count: number, walk: Walk): Promise<Entry[]> {
  const listed = await reader.takeRefs(index, count, { ...walk, prefix: [orgId, ...walk.prefix ?? []] });
  return listed.map(({ table, key, parts }) => ({
    ...Object.fromEntries(index.fields.map((field, i) => [field, parts[i]])),
    table,
    key,
  }));
}

function entryOf({ id, userId, organizationId, role, createdAt }: Member): Entry {
  return { id, userId, role, createdAt, ...ref(members, organizationId, userId) };
}
