import { setTimeout as sleep } from "node:timers/promises";
import { Deadlines } from "./deadlines.ts";
import { StoreUnavailableError } from "../errors.ts";
import { type Entry, type KvPort, LOG_LIFETIME_MS } from "../port.ts";
import { decodeLogEntry, encodeLogEntry } from "./log_entries.ts";

const DEFAULT_DEADLINE_MS = 5000;

/** Numbers sort after strings, so no range of the port's keys reaches the log. */
const LOG = 0;

/**
 * Opens Deno KV: a file, `:memory:`, a KV Connect address or, with no location, Deno Deploy's database.
 * Every call has a deadline, because the remote client retries for ever.
 */
export async function openDenoKv(location?: string, deadlineMs: number = DEFAULT_DEADLINE_MS): Promise<KvPort> {
  const deadlines = new Deadlines(deadlineMs);
  const call = <T>(operation: () => Promise<T>): Promise<T> => withDeadline(operation, deadlines);
  const kv = await call(() => Deno.openKv(location));

  const embedded = location !== undefined && !/^https?:/.test(location);

  return {
    // The embedded store serves one call at a time: a second keeps it busy, and more only park threads at its lock.
    readsAtOnce: embedded ? 2 : undefined,

    getMany: (keys) => call(async () => (await kv.getMany<Uint8Array[]>(keys)).map(toEntry)),

    list: ({ start, end, limit, reverse }) =>
      call(() => Array.fromAsync(kv.list<Uint8Array>({ start, end }, { limit, reverse, batchSize: limit }), toEntry)),

    commit: (checks, mutations) =>
      call(async () => {
        const atomic = kv.atomic();
        for (const { key, version } of checks) atomic.check({ key, versionstamp: version });
        for (const { key, value, expireInMs } of mutations) {
          if (value) atomic.set(key, value, { expireIn: expireInMs });
          else atomic.delete(key);
        }
        const entry = encodeLogEntry(mutations);
        if (entry) atomic.set([LOG, kv.commitVersionstamp()], entry, { expireIn: LOG_LIFETIME_MS });
        return (await atomic.commit()).ok;
      }),

    readLog: ({ from = "", limit, reverse }) =>
      call(() =>
        Array.fromAsync(
          kv.list<Uint8Array>({ start: [LOG, from], end: [LOG + 1] }, { limit, reverse, batchSize: limit }),
          ({ key, value }) => decodeLogEntry(key[1] as string, value),
        )
      ),

    close: () => kv.close(),
  };
}

function toEntry({ key, value, versionstamp }: Deno.KvEntryMaybe<Uint8Array>): Entry {
  return { key: key as string[], value, version: versionstamp };
}

function withDeadline<T>(operation: () => Promise<T>, deadlines: Deadlines): Promise<T> {
  return new Promise((resolve, reject) => {
    const deadline = deadlines.start(reject);
    const succeed = (result: T): void => {
      deadlines.end(deadline);
      resolve(result);
    };
    const retryOrFail = (cause: Error): void => {
      // Processes that share one file take turns at its lock.
      if (deadlines.isRunning(deadline) && cause.message.includes("database is locked")) {
        sleep(1 + Math.random() * 10).then(operation).then(succeed, retryOrFail);
        return;
      }
      deadlines.end(deadline);
      reject(new StoreUnavailableError(`The store failed: ${cause.message}`, { cause }));
    };
    operation().then(succeed, retryOrFail);
  });
}
