/**
 * Each endpoint has one job, which sends its due deliveries in rounds. So a slow endpoint takes one place in the queue,
 * however many events wait for it.
 */
import { CHECKS_PER_TRANSACTION } from "../../kv/key_buffer.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Instance } from "../core/instance.ts";
import { type Continuation, type JobKind, summon } from "../core/jobs/job_kind.ts";
import { type AuditEvent, auditEvents } from "../core/resources/audit_events.ts";
import type { Job } from "../core/resources/jobs.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { hasPassed, HOUR, isoTime, MINUTE, SECOND } from "../support/time.ts";
import { noteHealth } from "./health.ts";
import { sendEvent, type Sent, succeeded } from "./message.ts";
import { deliveries, type Delivery } from "./resources/deliveries.ts";
import { type Webhook, webhooks } from "./resources/webhooks.ts";

/** The waits after each failed attempt: the example schedule of Standard Webhooks. */
const RETRY_DELAYS = [5 * SECOND, 5 * MINUTE, 30 * MINUTE, ...[2, 5, 10, 14, 20, 24].map((hours) => hours * HOUR)];
const MAX_REQUESTS_PER_ENDPOINT = 18;
/** Read at once, so that a busy store's round trips do not set the pace. */
const DELIVERIES_PER_ROUND = 90;
/** No request begins later in a round, so a change of the endpoint is soon seen. */
const ROUND = SECOND;
/** A place costs only its sockets, so there are far more than one tenant's endpoints can fill. */
const MAX_ENDPOINTS_AT_ONCE = 500;
/** After this, a job that still has work lets the waiting ones go first. */
const TURN = 5 * SECOND;
/** Keeps an endpoint that refuses a backlog at once from loading the store with its failures. */
const REST_AFTER_FAILED_ROUND = SECOND;

export const sendJob: JobKind<{ webhookId: string }> = {
  name: "webhook",
  atOnce: MAX_ENDPOINTS_AT_ONCE,
  async run(instance, { payload: { webhookId } }): Promise<Continuation | void> {
    const { now, settings } = instance;
    if (settings.WEBHOOK_DELIVERY === "off") return { continueAt: now() + MINUTE };
    const turnEnds = now() + TURN;
    while (true) {
      const next = await sendRound(instance, webhookId);
      if (next === null) return;
      if (next > now() || now() > turnEnds) return { continueAt: next };
    }
  },
};

/** When places are scarce, endpoints that work go first. */
export function summonSender(change: { tx: Transaction; now: number }, { id, failingSince }: Webhook): Promise<Job> {
  return summon(change, sendJob, { webhookId: id }, { id, urgency: failingSince ? "normal" : "high" });
}

/** Gives the time of the next round, or null if there is nothing left to send. */
async function sendRound(instance: Instance, webhookId: string): Promise<number | null> {
  const { store, now } = instance;
  const [webhook, waiting] = await Promise.all([
    store.get(webhooks, webhookId),
    store.take(deliveries.indexes.by_next_attempt, DELIVERIES_PER_ROUND, { prefix: [webhookId] }),
  ]);
  if (!webhook || webhook.disabledReason || waiting.length === 0) return null;
  const next = Math.max(Date.parse(waiting[0].nextAttemptAt!), Date.parse(webhook.pausedUntil ?? "") || 0);
  if (next > now()) return next;

  const due = waiting.filter(({ nextAttemptAt }) => hasPassed(nextAttemptAt, now()));
  const [organization, events] = await Promise.all([
    webhook.orgId && store.get(organizations, webhook.orgId),
    store.getMany(due.map(({ eventId }) => ref(auditEvents, eventId))),
  ]);
  if (webhook.orgId && !organization) return null;

  const outcomes = await sendInOrder(instance, webhook, events);
  const sent = outcomes.filter((outcome) => outcome !== null);
  await noteHealth(instance, webhook, sent);
  await record(instance, due.slice(0, outcomes.length), outcomes);
  const refusedAll = sent.length >= MAX_REQUESTS_PER_ENDPOINT && !sent.some(({ attempt }) => succeeded(attempt));
  return now() + (refusedAll ? REST_AFTER_FAILED_ROUND : 0);
}

/** Gives the outcomes of the first events: a failure ends the round, since it may ask for a pause. */
async function sendInOrder(
  instance: Instance,
  webhook: Webhook,
  events: (AuditEvent | null)[],
): Promise<(Sent | null)[]> {
  const outcomes: (Sent | null)[] = [];
  let [next, endsAt] = [0, instance.now() + ROUND];
  await Promise.all(Array.from({ length: MAX_REQUESTS_PER_ENDPOINT }, async () => {
    while (next < events.length && (next < MAX_REQUESTS_PER_ENDPOINT || instance.now() < endsAt)) {
      const position = next++;
      const sent = outcomes[position] = events[position] && await sendEvent(instance, webhook, events[position]);
      if (sent && !succeeded(sent.attempt)) endsAt = 0;
    }
  }));
  return outcomes;
}

async function record({ store, now }: Instance, due: Delivery[], outcomes: (Sent | null)[]): Promise<void> {
  const commits: Promise<void>[] = [];
  for (let first = 0; first < due.length; first += CHECKS_PER_TRANSACTION) {
    const some = due.slice(first, first + CHECKS_PER_TRANSACTION);
    commits.push(store.transact(async (tx) => {
      const rows = await tx.getMany(some.map(({ webhookId, id }) => ref(deliveries, webhookId, id)));
      for (const [i, row] of rows.entries()) {
        // One that was replayed meanwhile stays due.
        if (row?.nextAttemptAt !== some[i].nextAttemptAt) continue;
        await tx.put(deliveries, afterAttempt(row, outcomes[first + i], now()));
      }
    }));
  }
  await Promise.all(commits);
}

/** `sent` is null when retention has taken the event. */
function afterAttempt(delivery: Delivery, sent: Sent | null, now: number): Delivery {
  if (!sent) {
    const lastAttempt = { at: isoTime(now), durationMs: 0, responseStatus: null, error: "The event has left the log" };
    return { ...delivery, lastAttempt, status: "failed", nextAttemptAt: null };
  }
  const tried = { ...delivery, attempts: delivery.attempts + 1, lastAttempt: sent.attempt, nextAttemptAt: null };
  if (succeeded(sent.attempt)) return { ...tried, status: "succeeded" };
  const delay = RETRY_DELAYS[delivery.attempts];
  if (!delay) return { ...tried, status: "failed" };
  return { ...tried, nextAttemptAt: isoTime(Math.max(now + delay, sent.notBefore ?? 0)) };
}
