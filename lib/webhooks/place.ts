/** The dispatcher's place in the feed: a record that exists only while some endpoint does. */
import { meta } from "../../kv/meta.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { comesAfter, cursorBefore, FIRST_CURSOR } from "../audit/feed.ts";
import type { Instance } from "../core/instance.ts";
import { MINUTE } from "../support/time.ts";
import { webhooks } from "./resources/webhooks.ts";

const NAME = "webhook-dispatch";
/** The instance that dates a seal need not be the one that dates the place. */
const CLOCK_MARGIN = MINUTE;

export interface Place {
  cursor: string;
  /** When the log was seen to have the cursor, in Unix milliseconds. */
  seenAt: number;
}

export async function readPlace(reader: Reader): Promise<Place | null> {
  return (await reader.get(meta, NAME))?.value as Place ?? null;
}

/** Keeps the place that there is. */
export async function ensurePlace(tx: Transaction, place: Place): Promise<void> {
  await tx.put(meta, { name: NAME, value: await readPlace(tx) ?? place });
}

export async function movePlace(tx: Transaction, from: Place, to: Place): Promise<void> {
  if ((await readPlace(tx))?.cursor === from.cursor) await tx.put(meta, { name: NAME, value: to });
}

/** Null once the last endpoint has gone. */
export async function placeWhileNeeded(tx: Transaction): Promise<Place | null> {
  const place = await readPlace(tx);
  if (!place || (await tx.takeRefs(webhooks.primary, 1)).length > 0) return place;
  await tx.delete(meta, { name: NAME, value: place });
  return null;
}

/**
 * For a place whose seal is gone. Seals made since then use the lost numbers again, so the endpoints' cursors go back
 * too. Gives the cursor to go on from, or undefined for the oldest event.
 */
export async function rewind({ store }: Instance, { seenAt }: Place): Promise<string | undefined> {
  const cursor = await cursorBefore(store, seenAt - CLOCK_MARGIN);
  const queuedThrough = cursor ?? FIRST_CURSOR;
  for await (const { id } of store.walk(webhooks.primary)) {
    await store.transact(async (tx) => {
      const webhook = await tx.get(webhooks, id);
      if (!webhook || !comesAfter(webhook.queuedThrough, queuedThrough)) return;
      await tx.put(webhooks, { ...webhook, queuedThrough });
    });
  }
  return cursor;
}
