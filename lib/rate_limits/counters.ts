/** Fixed windows, counted in the store by check-and-set: exact, and shared by every instance. */
import { hashToken } from "../../kv/keyring.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { ApiError } from "../core/errors.ts";
import { SECOND } from "../support/time.ts";
import { rateCounters } from "./resources/rate_counters.ts";

export interface RateLimit {
  /** Completes "Too many …". */
  what: string;
  max: number;
  windowMs: number;
}

/** One subject's count against one limit. */
export interface Bucket {
  id: string;
  limit: RateLimit;
}

export function bucket(limit: RateLimit, ...subject: string[]): Bucket {
  return { id: hashToken(JSON.stringify([limit.what, ...subject])), limit };
}

/** Counts one attempt in every bucket or, when one is full, in none. */
export async function charge(tx: Transaction, buckets: Bucket[], now: number): Promise<void> {
  const counters = await tx.getMany(buckets.map(({ id }) => ref(rateCounters, id)));
  for (const [i, { id, limit }] of buckets.entries()) {
    const stored = counters[i];
    const counter = stored && stored.resetsAt > now ? stored : { id, count: 0, resetsAt: now + limit.windowMs };
    if (counter.count >= limit.max) {
      const retryAfter = Math.ceil((counter.resetsAt - now) / SECOND);
      throw new ApiError("RATE_LIMITED", `Too many ${limit.what}; try again in ${retryAfter} seconds`, { retryAfter });
    }
    await tx.put(rateCounters, { ...counter, count: counter.count + 1 });
  }
}

/** Takes back an attempt that turned out to be no guess. */
export async function refund(tx: Transaction, buckets: Bucket[]): Promise<void> {
  for (const counter of await tx.getMany(buckets.map(({ id }) => ref(rateCounters, id)))) {
    if (counter && counter.count > 1) await tx.put(rateCounters, { ...counter, count: counter.count - 1 });
    else if (counter) await tx.delete(rateCounters, counter);
  }
}
