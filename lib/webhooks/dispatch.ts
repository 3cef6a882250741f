/**
 * One job reads the feed for all endpoints, and queues a delivery for each that wants an event. It sends nothing, so no
 * endpoint can hold it up.
 */
import type { Reader } from "../../kv/reader.ts";
import type { Store } from "../../kv/store.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { comesAfter, cursorOfNow, type FeedEntry, type FeedPage, readFeed } from "../audit/feed.ts";
import { sealPending } from "../audit/sealer.ts";
import { ApiError } from "../core/errors.ts";
import type { Instance } from "../core/instance.ts";
import { type JobKind, summon } from "../core/jobs/job_kind.ts";
import { jobQueueOf } from "../core/jobs/queue.ts";
import type { AuditEvent } from "../core/resources/audit_events.ts";
import { Places } from "../support/places.ts";
import { SECOND } from "../support/time.ts";
import { ensurePlace, movePlace, type Place, placeWhileNeeded, readPlace, rewind } from "./place.ts";
import { deliveries, newDelivery } from "./resources/deliveries.ts";
import { endpointsOf, matchesType, type Webhook, webhooks } from "./resources/webhooks.ts";
import { summonSender } from "./sending.ts";

/** One commit has room for a delivery of each. */
const EVENTS_PER_PAGE = 100;
const CALLS_AT_ONCE = 8;
const SEAL_PATIENCE = 5 * SECOND;

export const dispatchJob: JobKind<null> = {
  name: "webhook-dispatch",
  atOnce: 1,
  async run(instance): Promise<void> {
    while (await dispatchPage(instance));
  },
};

export async function summonDispatch(tx: Transaction, now: number): Promise<void> {
  if (await readPlace(tx)) await summon({ tx, now }, dispatchJob, null, { id: dispatchJob.name });
}

/** Where a new endpoint begins. What is pending is sealed first, if that is quick, or it would get those events too. */
export async function endOfFeed(instance: Instance): Promise<string> {
  await instance.background.run("Sealing the audit log", sealPending(instance), SEAL_PATIENCE);
  return await cursorOfNow(instance.store);
}

/**
 * For an import. An export is no snapshot: it lacks a job that ended while it was read, though not that job's work, and
 * the place in the feed if the first endpoint was added meanwhile.
 */
export async function resumeWebhooks(store: Store, now: number): Promise<void> {
  let earliest: string | undefined;
  for await (const webhook of store.walk(webhooks.primary)) {
    if (!earliest || comesAfter(earliest, webhook.queuedThrough)) earliest = webhook.queuedThrough;
    await store.transact((tx) => summonSender({ tx, now }, webhook));
  }
  if (!earliest) return;
  await store.transact((tx) => ensurePlace(tx, { cursor: earliest, seenAt: now }).then(() => summonDispatch(tx, now)));
}

/** True if there is more. */
async function dispatchPage(instance: Instance): Promise<boolean> {
  const { store } = instance;
  const place = await store.transact(placeWhileNeeded);
  if (!place) return false;
  const seenAt = instance.now();
  const { entries, cursor, more } = await pageAfter(instance, place);

  const places = new Places(CALLS_AT_ONCE);
  const scopes = entries.length > 0 ? new Set([null, ...entries.map(({ event }) => event.orgId)]) : [];
  const endpoints = await Promise.all([...scopes].map((orgId) => places.run(() => endpointsIn(store, orgId))));
  const wanting = endpoints.flat().filter((webhook) => entries.some(({ event }) => wants(webhook, event)));
  await Promise.all(wanting.map(({ id }) => places.run(() => queueFor(instance, id, entries))));

  if (cursor !== place.cursor) await store.transact((tx) => movePlace(tx, place, { cursor, seenAt }));
  return more;
}

/** A reader of the feed would start afresh from a cursor that fails. Nobody could do that for the endpoints. */
async function pageAfter(instance: Instance, place: Place): Promise<FeedPage> {
  const { store, log } = instance;
  const read = (after?: string): Promise<FeedPage> => readFeed(store, { after, limit: EVENTS_PER_PAGE });
  try {
    return await read(place.cursor);
  } catch (error) {
    const code = error instanceof ApiError && error.code;
    if (code === "CURSOR_EXPIRED") {
      log("warn", "Retention took events before they were queued for webhooks");
      return await read();
    }
    if (code !== "CURSOR_UNKNOWN") throw error;
    log("error", "The audit log was cut, and webhooks go on from before the cut", { cursor: place.cursor });
    return await read(await rewind(instance, place));
  }
}

function endpointsIn(reader: Reader, orgId: string | null): Promise<Webhook[]> {
  const { index, prefix, limit } = endpointsOf(orgId);
  return reader.take(index, limit, { prefix });
}

/** An organization's events are those that its admins read in the audit log. */
function wants({ orgId, types, disabledReason }: Webhook, event: AuditEvent): boolean {
  if (disabledReason || (orgId !== null && orgId !== event.orgId)) return false;
  return !types || types.some((pattern) => matchesType(pattern, event.type));
}

/** The endpoint's own cursor commits with its deliveries, so a page that is read again queues none twice. */
async function queueFor(instance: Instance, id: string, entries: FeedEntry[]): Promise<void> {
  const job = await instance.store.transact(async (tx) => {
    const now = instance.now();
    const webhook = await tx.get(webhooks, id);
    if (!webhook) return null;
    const wanted = entries.filter(({ event, cursor }) =>
      wants(webhook, event) && comesAfter(cursor, webhook.queuedThrough)
    );
    if (wanted.length === 0) return null;
    for (const [position, { event }] of wanted.entries()) {
      await tx.insert(deliveries, newDelivery(id, event, now, position));
    }
    await tx.put(webhooks, { ...webhook, queuedThrough: wanted.at(-1)!.cursor });
    return await summonSender({ tx, now }, webhook);
  });
  if (job) void jobQueueOf(instance).wake([job]);
}
