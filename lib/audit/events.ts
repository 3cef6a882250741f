import type { AuditEvent } from "../../kv/records.ts";
import { auditEvents, sessions } from "../../kv/schema.ts";
import { actorOf, type Call, isUser } from "../access/caller.ts";
import type { Change } from "../change.ts";
import type { ApiError } from "../errors.ts";
import { type Bucket, bucket } from "../rate_limits/counters.ts";
import { countInChange, REFUSALS_PER_CALLER } from "../rate_limits/policies.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";

export type EventDraft =
  & Pick<AuditEvent, "category" | "type">
  & Partial<Pick<AuditEvent, "outcome" | "actor" | "orgId" | "userId" | "details">>;

/** Events at `time` or later have an id that sorts after this; earlier ones, before it. */
export function eventIdBound(time: number): string {
  return Math.max(0, time).toString(16).padStart(12, "0");
}

export async function writeEvents(change: Change, drafts: EventDraft[]): Promise<void> {
  const { tx, now, caller, client } = change;
  // Whoever signs in was anonymous when the request began, or still had someone else's cookie.
  const signedIn = tx.changes(sessions).find(({ before }) => !before)?.after;
  const actor = signedIn ? { type: "user", id: signedIn.userId } as const : actorOf(caller);
  // Within a millisecond, ids follow this process's clock, and then the order of the drafts.
  const tick = Math.floor(performance.now() * 1000).toString(36).padStart(9, "0");

  for (const [position, draft] of drafts.entries()) {
    await tx.insert(auditEvents, {
      id: `${eventIdBound(now)}${tick}${position.toString(36).padStart(2, "0")}${randomId(9)}`,
      time: isoTime(now),
      category: draft.category,
      type: draft.type,
      outcome: draft.outcome ?? "success",
      actor: draft.actor ?? actor,
      orgId: draft.orgId ?? null,
      userId: draft.userId ?? null,
      ipAddress: client.ipAddress,
      userAgent: client.userAgent,
      requestId: client.requestId,
      details: draft.details ?? {},
    });
  }
}

/** For an event that goes with no change, such as a failed sign-in. With a full bucket it is a 429 instead. */
export function recordEvent(call: Call, draft: EventDraft, buckets: Bucket[] = []): Promise<void> {
  const { store, now } = call.instance;
  return store.transact(async (tx) => {
    const change: Change = { ...call, tx, now: now(), events: [] };
    if (buckets.length > 0) await countInChange(change, buckets);
    await writeEvents(change, [draft]);
  });
}

export type Refusal = { code: string; details?: ApiError["details"] };

/** Records that a known caller was refused a change. `action` names the route, never its URL. */
export async function recordRefusal(call: Call, action: string, { code, details }: Refusal): Promise<void> {
  const { caller } = call;
  if (caller.kind === "anonymous") return;
  const who = isUser(caller) ? [caller.user.id] : [caller.kind, actorOf(caller).id ?? ""];
  await recordEvent(call, {
    category: "authorization",
    type: "change.refused",
    outcome: "failure",
    orgId: details?.orgId,
    userId: isUser(caller) ? caller.user.id : null,
    details: { action, code },
  }, [bucket(REFUSALS_PER_CALLER, ...who)]);
}

/** Whether an error says "you may not", as against "this is malformed" or "this is taken". */
export function isRefusal(error: ApiError): boolean {
  return error.status === 403 || error.code === "LAST_OWNER";
}
