/**
 * One job reads the feed for all endpoints, and queues a delivery for each that wants an event. It sends nothing, so no
 * endpoint can hold it up. Its place in the feed is a record that exists only while some endpoint does.
 */
import { meta } from "../../kv/meta.ts";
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
import { deliveries, newDelivery } from "./resources/deliveries.ts";
import { endpointsOf, matchesType, type Webhook, webhooks } from "./resources/webhooks.ts";
import { summonSender } from "./sending.ts";

const PLACE = "webhook-dispatch";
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
  if (await tx.get(meta, PLACE)) await summon({ tx, now }, dispatchJob, null, { id: PLACE });
}

/** Where a new endpoint begins. What is pending is sealed first, if that is quick, or it would get those events too. */
export async function endOfFeed(instance: Instance): Promise<string> {
  await instance.background.run("Sealing the audit log", sealPending(instance), SEAL_PATIENCE);
  return await cursorOfNow(instance.store);
}

export async function beginDispatch(tx: Transaction, cursor: string): Promise<void> {
  await tx.put(meta, await tx.get(meta, PLACE) ?? { name: PLACE, value: cursor });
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
  await store.transact((tx) => beginDispatch(tx, earliest).then(() => summonDispatch(tx, now)));
}

/** True if there is more. */
async function dispatchPage(instance: Instance): Promise<boolean> {
  const { store } = instance;
  const after = await store.transact(placeInFeed);
  if (!after) return false;
  const { entries, cursor, more } = await pageAfter(instance, after);

  const places = new Places(CALLS_AT_ONCE);
  const scopes = entries.length > 0 ? new Set([null, ...entries.map(({ event }) => event.orgId)]) : [];
  const endpoints = await Promise.all([...scopes].map((orgId) => places.run(() => endpointsIn(store, orgId))));
  const wanting = endpoints.flat().filter((webhook) => entries.some(({ event }) => wants(webhook, event)));
  await Promise.all(wanting.map(({ id }) => places.run(() => queueFor(instance, id, entries))));

  await store.transact(async (tx) => {
    if (cursor !== after && (await tx.get(meta, PLACE))?.value === after) {
      await tx.put(meta, { name: PLACE, value: cursor });
    }
  });
  return more;
}

/** Null once the last endpoint has gone. */
async function placeInFeed(tx: Transaction): Promise<string | null> {
  const place = await tx.get(meta, PLACE);
  if (!place) return null;
  if ((await tx.takeRefs(webhooks.primary, 1)).length > 0) return place.value as string;
  await tx.delete(meta, place);
  return null;
}

async function pageAfter({ store, log }: Instance, after: string): Promise<FeedPage> {
  try {
    return await readFeed(store, { after, limit: EVENTS_PER_PAGE });
  } catch (error) {
    if (!(error instanceof ApiError) || error.code !== "CURSOR_EXPIRED") throw error;
    log("warn", "Retention took events before they were queued for webhooks");
    return await readFeed(store, { limit: EVENTS_PER_PAGE });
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
