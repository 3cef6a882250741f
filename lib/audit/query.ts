import type { Page, Walk } from "../../kv/reader.ts";
import type { Index } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { ApiError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { type AuditEvent, auditEvents, eventIdBound } from "../core/resources/audit_events.ts";
import { requireRank } from "../organizations/ranks.ts";
import { isUser } from "../organizations/user_caller.ts";

export interface AuditFilter {
  category?: AuditEvent["category"];
  orgId?: string;
  userId?: string;
  type?: string;
  /** Unix milliseconds; both ends are included. */
  from?: number;
  to?: number;
}

/** Newest first. */
export async function listEvents(
  call: Call,
  { limit, cursor, ...filter }: AuditFilter & PageQuery,
): Promise<Page<AuditEvent>> {
  const { index, ...search } = searchFor(await permittedFilter(call, filter));
  return await call.instance.store.page(index, { ...search, limit, cursor });
}

/** Every matching event, newest first. The caller's right is settled before the first is read. */
export async function streamEvents(call: Call, filter: AuditFilter): Promise<AsyncGenerator<AuditEvent>> {
  const { index, filter: matches, ...range } = searchFor(await permittedFilter(call, filter));
  const events = call.instance.store.walk(index, range);
  // Read before the answer begins, so that a store that is down gives 503.
  const first = await events.next();
  return (async function* (): AsyncGenerator<AuditEvent> {
    if (!first.done && matches(first.value)) yield first.value;
    for await (const event of events) if (matches(event)) yield event;
  })();
}

/** Users see events about themselves, admins their organization's, operators all. */
async function permittedFilter({ instance, caller }: Call, filter: AuditFilter): Promise<AuditFilter> {
  if (isOperator(caller)) return filter;
  if (isUser(caller) && (filter.userId === caller.user.id || (!filter.userId && !filter.orgId))) {
    return { ...filter, userId: caller.user.id };
  }
  if (!filter.orgId) {
    throw new ApiError("FORBIDDEN", "userId: to see another user's events, name an orgId that you administer");
  }
  await requireRank(instance.store, caller, filter.orgId, "admin");
  return filter;
}

type Search = Walk & {
  filter(event: AuditEvent): boolean;
  index: Index<AuditEvent>;
};

/** Narrowest first. */
const INDEXED_FIELDS = [["userId", "by_user"], ["orgId", "by_org"], ["type", "by_type"], [
  "category",
  "by_category",
]] as const;

function searchFor(filter: AuditFilter): Search {
  const given = INDEXED_FIELDS.filter(([field]) => filter[field] !== undefined);
  const [field, indexName] = given[0] ?? [];
  return {
    index: indexName ? auditEvents.indexes[indexName] : auditEvents.primary,
    prefix: field ? [filter[field]!] : [],
    from: filter.from === undefined ? undefined : eventIdBound(filter.from),
    before: filter.to === undefined ? undefined : eventIdBound(filter.to + 1),
    reverse: true,
    filter: (event) => given.every(([field]) => event[field] === filter[field]),
  };
}
