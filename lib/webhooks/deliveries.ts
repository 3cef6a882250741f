/** What an endpoint's owner sees of its deliveries, and the two that they can cause: a test and a replay. */
import { CHECKS_PER_TRANSACTION } from "../../kv/key_buffer.ts";
import type { Page } from "../../kv/reader.ts";
import { actorOf, type Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { type JobKind, summon } from "../core/jobs/job_kind.ts";
import { jobQueueOf } from "../core/jobs/queue.ts";
import { type AuditEvent, auditEvents, eventIdBound } from "../core/resources/audit_events.ts";
import { bucket } from "../rate_limits/counters.ts";
import { countInChange, WEBHOOK_RESENDS } from "../rate_limits/policies.ts";
import { randomId } from "../support/random.ts";
import { hasPassed, isoTime } from "../support/time.ts";
import { webhookToChange, webhookToRead } from "./endpoints.ts";
import { sendEvent, succeeded } from "./message.ts";
import { deliveries, type Delivery, dueAt, newDelivery } from "./resources/deliveries.ts";
import { type Webhook, webhooks } from "./resources/webhooks.ts";
import { summonSender } from "./sending.ts";

/** The one type that is sent and is in no audit log. */
export const TEST_TYPE = "webhook.test";

/** The newest first. */
export async function listDeliveries(
  call: Call,
  id: string,
  { status, ...query }: PageQuery & { status?: Delivery["status"] },
): Promise<Page<Delivery>> {
  const { store, now } = call.instance;
  await webhookToRead(call, id);
  return await store.page(status ? deliveries.indexes.by_status : deliveries.primary, {
    ...query,
    prefix: status ? [id, status] : [id],
    reverse: true,
    filter: ({ expiresAt }) => !hasPassed(expiresAt, now()),
  });
}

/** One attempt, at once, even to a disabled endpoint. Its outcome changes nothing about the endpoint. */
export async function sendTest(call: Call, id: string): Promise<Delivery> {
  const { instance } = call;
  const webhook = await commitChange(call, (change) => webhookToSendTo(change, id));
  if (instance.settings.WEBHOOK_DELIVERY === "off") {
    throw new ApiError("CONFLICT", "Nothing is sent while WEBHOOK_DELIVERY is off");
  }
  const event = testEvent(call, webhook);
  const queued = newDelivery(id, event, instance.now());
  const { attempt } = await sendEvent(instance, webhook, event);
  const status = succeeded(attempt) ? "succeeded" : "failed";
  const delivery: Delivery = { ...queued, status, attempts: 1, lastAttempt: attempt, nextAttemptAt: null };
  return await instance.store.transact((tx) => tx.insert(deliveries, delivery));
}

/** Sends it again now, whatever became of it, and with all its retries before it. */
export function replayDelivery(call: Call, id: string, deliveryId: string): Promise<Delivery> {
  return commitChange(call, async (change) => {
    const { tx, now } = change;
    const webhook = requireEnabled(await webhookToSendTo(change, id));
    const delivery = await tx.get(deliveries, id, deliveryId);
    if (!delivery || hasPassed(delivery.expiresAt, now)) {
      throw fieldError("NOT_FOUND", "deliveryId", "no such delivery");
    }
    if (!await tx.get(auditEvents, delivery.eventId)) {
      throw fieldError("CONFLICT", "deliveryId", "its event is a test, or has left the audit log");
    }
    await summonSender(change, webhook);
    return await tx.put(deliveries, { ...delivery, ...dueAt(now) });
  }, { jobPatienceMs: 0 });
}

/** A job replays every delivery that has failed for good. */
export function replayFailed(call: Call, id: string): Promise<void> {
  return commitChange(call, async (change) => {
    requireEnabled(await webhookToSendTo(change, id));
    await summon(change, replayJob, { webhookId: id }, { id });
  });
}

export const replayJob: JobKind<{ webhookId: string }> = {
  name: "webhook-replay",
  atOnce: 4,
  async run(instance, { payload: { webhookId } }): Promise<void> {
    const { store, now } = instance;
    for await (const refs of store.refBatches(deliveries.indexes.by_status, { prefix: [webhookId, "failed"] })) {
      while (refs.length > 0) {
        const some = refs.splice(0, CHECKS_PER_TRANSACTION - 1);
        const job = await store.transact(async (tx) => {
          const [webhook, rows] = await Promise.all([tx.get(webhooks, webhookId), tx.getMany(some)]);
          if (!webhook) return null;
          for (const row of rows) {
            if (row?.status !== "failed" || row.type === TEST_TYPE || hasPassed(row.expiresAt, now())) continue;
            await tx.put(deliveries, { ...row, ...dueAt(now()) });
          }
          return await summonSender({ tx, now: now() }, webhook);
        });
        if (!job) return;
        void jobQueueOf(instance).wake([job]);
      }
    }
  },
};

async function webhookToSendTo(change: Change, id: string): Promise<Webhook> {
  const webhook = await webhookToChange(change, id);
  await countInChange(change, [bucket(WEBHOOK_RESENDS, webhook.orgId ?? "")]);
  return webhook;
}

function requireEnabled(webhook: Webhook): Webhook {
  if (webhook.disabledReason) throw fieldError("CONFLICT", "id", "the endpoint is disabled; enable it first");
  return webhook;
}

function testEvent({ instance, caller, client }: Call, { id: webhookId, orgId }: Webhook): AuditEvent {
  const now = instance.now();
  return {
    id: eventIdBound(now) + randomId(20),
    time: isoTime(now),
    category: "authorization",
    type: TEST_TYPE,
    outcome: "success",
    actor: actorOf(caller),
    orgId,
    userId: null,
    ipAddress: null,
    userAgent: null,
    requestId: client.requestId,
    details: { webhookId },
  };
}
