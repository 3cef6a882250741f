import type { Page, Walk } from "../../kv/reader.ts";
import { type Index, ref } from "../../kv/table.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { ApiError } from "../core/errors.ts";
import { authorizationEvent, type EventDraft } from "../core/events.ts";
import type { PageQuery } from "../core/fields.ts";
import { type AuditEvent, auditEvents, eventIdBound } from "../core/resources/audit_events.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { holdsRank, requireRank } from "../organizations/ranks.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { isUser } from "../organizations/user_caller.ts";
import { isoTime } from "../support/time.ts";
import { recordEvent } from "./refusals.ts";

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
  const view = await viewOf(call, filter);
  const { index, ...search } = searchFor(view.filter);
  const page = await call.instance.store.page(index, { ...search, limit, cursor });
  return { data: page.data.map(view.shown), cursor: page.cursor };
}

/** Every matching event, newest first. The caller's right is settled, and the export recorded, before one is given. */
export async function streamEvents(call: Call, filter: AuditFilter): Promise<AsyncGenerator<AuditEvent>> {
  const view = await viewOf(call, filter);
  const { index, filter: matches, ...range } = searchFor(view.filter);
  const events = call.instance.store.walk(index, range);
  // Read before the answer begins, so that a store that is down gives 503.
  const first = await events.next();
  await recordEvent(call, exportEvent(call, view));
  return (async function* (): AsyncGenerator<AuditEvent> {
    if (!first.done && matches(first.value)) yield view.shown(first.value);
    for await (const event of events) if (matches(event)) yield view.shown(event);
  })();
}

/** What a caller may see of the log. */
interface View {
  filter: AuditFilter;
  /** The organization whose log it is, if it is one's. */
  orgId?: string;
  shown(event: AuditEvent): AuditEvent;
}

/** Users see events about themselves, admins their organization's, operators all. */
async function viewOf({ instance: { store }, caller }: Call, filter: AuditFilter): Promise<View> {
  const { orgId, userId } = filter;
  const whole: View = { filter, orgId, shown: (event) => event };
  if (isOperator(caller)) return whole;
  if (isUser(caller) && (userId === caller.user.id || (!userId && !orgId))) {
    const [organization, member] = orgId
      ? await store.getMany([ref(organizations, orgId), ref(members, orgId, caller.user.id)])
      : [null, null];
    if (holdsRank(member, "admin") && !shortfallOf(caller, organization, member)) return whole;
    return { filter: { ...filter, userId: caller.user.id }, shown: asShownToItsUser };
  }
  if (!orgId) {
    throw new ApiError("FORBIDDEN", "userId: to see another user's events, name an orgId that you administer");
  }
  await requireRank(store, caller, orgId, "admin");
  return whole;
}

/** A user learns who acted on them, but not from where. An anonymous attempt on their account is shown whole. */
function asShownToItsUser(event: AuditEvent): AuditEvent {
  const { actor: { type, id }, userId } = event;
  const isOwn = type === "anonymous" || type === "api-key" || (type === "user" && id === userId);
  return isOwn ? event : { ...event, ipAddress: null, userAgent: null };
}

function exportEvent({ caller }: Call, { orgId, filter: { from, to, ...rest } }: View): EventDraft {
  const filter = { ...rest, from: from && isoTime(from), to: to && isoTime(to) };
  const userId = isUser(caller) ? caller.user.id : null;
  return authorizationEvent("audit.exported", { orgId, userId, details: { filter } });
}

type Search = Walk & {
  filter(event: AuditEvent): boolean;
  index: Index<AuditEvent>;
};

/** Narrowest first. A cursor can name any entry that a page passed, so these hold only what the view may show. */
const INDEXES = [
  ["by_org_and_user", ["orgId", "userId"]],
  ["by_user", ["userId"]],
  ["by_org", ["orgId"]],
  ["by_type", ["type"]],
  ["by_category", ["category"]],
] as const;

const EXACT_FIELDS = ["orgId", "userId", "type", "category"] as const;

function searchFor(filter: AuditFilter): Search {
  const given = EXACT_FIELDS.filter((field) => filter[field] !== undefined);
  const [indexName, fields = []] = INDEXES.find(([, fields]) => fields.every((field) => given.includes(field))) ?? [];
  return {
    index: indexName ? auditEvents.indexes[indexName] : auditEvents.primary,
    prefix: fields.map((field) => filter[field]!),
    from: filter.from === undefined ? undefined : eventIdBound(filter.from),
    before: filter.to === undefined ? undefined : eventIdBound(filter.to + 1),
    reverse: true,
    filter: (event) => given.every((field) => event[field] === filter[field]),
  };
}
