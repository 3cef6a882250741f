import { actorOf, type Call, isSignedIn } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { authorizationEvent, type EventDraft } from "../core/events.ts";
import { type Bucket, bucket } from "../rate_limits/counters.ts";
import { countInChange, REFUSALS_PER_CALLER } from "../rate_limits/policies.ts";

/** For an event that goes with no change, such as a failed sign-in. With a full bucket it is a 429 instead. */
export function recordEvent(call: Call, draft: EventDraft, buckets: Bucket[] = []): Promise<void> {
  return commitChange(call, async (change) => {
    if (buckets.length > 0) await countInChange(change, buckets);
    change.events.push(draft);
  }, { needsCaller: false });
}

/**
 * The one place that audits a refusal, for the API, the console and Better Auth's routes. `work` tries a change;
 * `action` names its route, never its URL.
 */
export async function auditingRefusals<T>(call: Call, action: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ApiError && isRefusal(error) && !error.audited) await recordRefusal(call, action, error);
    throw error;
  }
}

/** Whether an error says "you may not", as against "this is malformed" or "this is taken". */
export function isRefusal(error: ApiError): boolean {
  return error.status === 403 || error.code === "LAST_OWNER";
}

async function recordRefusal(call: Call, action: string, error: ApiError): Promise<void> {
  const { caller } = call;
  error.audited = true;
  if (caller.kind === "anonymous") return;
  const userId = isSignedIn(caller) ? caller.user.id : null;
  const who = userId ? [userId] : [caller.kind, actorOf(caller).id ?? ""];
  const details = { action, code: error.shownCode };
  const event = authorizationEvent("change.refused", {
    outcome: "failure",
    orgId: error.details.orgId,
    userId,
    details,
  });
  await recordEvent(call, event, [bucket(REFUSALS_PER_CALLER, ...who)]);
}
