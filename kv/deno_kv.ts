import { setTimeout as sleep } from "node:timers/promises";
import { StoreUnavailableError } from "./errors.ts";
import type { Entry, KvPort } from "./port.ts";

const DEFAULT_DEADLINE_MS = 5000;

/**
 * Opens Deno KV: a file, `:memory:`, a KV Connect address or, with no location, Deno Deploy's database.
 * Every call has a deadline, because the remote client retries for ever.
 */
export async function openDenoKv(location?: string, deadlineMs: number = DEFAULT_DEADLINE_MS): Promise<KvPort> {
  const call = <T>(operation: () => Promise<T>): Promise<T> => withDeadline(operation, deadlineMs);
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
        return (await atomic.commit()).ok;
      }),

    close: () => kv.close(),
  };
}

function toEntry({ key, value, versionstamp }: Deno.KvEntryMaybe<Uint8Array>): Entry {
  return { key: key as string[], value, version: versionstamp };
}

function withDeadline<T>(operation: () => Promise<T>, deadlineMs: number): Promise<T> {
  return new Promise((resolve, reject) => {
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      reject(new StoreUnavailableError(`The store did not answer within ${deadlineMs} ms`));
    }, deadlineMs);

    const succeed = (result: T): void => {
      clearTimeout(timer);
      resolve(result);
    };
    const retryOrFail = (cause: Error): void => {
      // Processes that share one file take turns at its lock.
      if (!late && cause.message.includes("database is locked")) {
        sleep(1 + Math.random() * 10).then(operation).then(succeed, retryOrFail);
        return;
      }
      clearTimeout(timer);
      reject(new StoreUnavailableError(`The store failed: ${cause.message}`, { cause }));
    };
    operation().then(succeed, retryOrFail);
  });
}
