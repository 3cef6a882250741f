import { DEFAULT_DEADLINE_MS, withDeadline } from "./calls.ts";
import { Deadlines } from "./deadlines.ts";
import { type Entry, type KvPort, LOG_LIFETIME_MS } from "../port.ts";
import { decodeLogEntry, encodeLogEntry } from "./log_entries.ts";
import { OutageGate } from "./outage_gate.ts";

/** Numbers sort after strings, so no range of the port's keys reaches the log. */
const LOG = 0;

const NEEDS_HTTP2 = "KV Connect needs HTTP/2: turn it on in the proxy before the store";
const ADVICE = {
  "NoApplicationProtocol": NEEDS_HTTP2,
  "http2 error": NEEDS_HTTP2,
  "UnknownIssuer": "Add the CA of the store's certificate to the system's, or name its file in DENO_CERT",
};

/**
 * Opens Deno KV: a file, `:memory:`, a KV Connect address or, with no location, Deno Deploy's database.
 * Every call has a deadline, because the remote client retries for ever.
 */
export async function openDenoKv(location?: string, deadlineMs: number = DEFAULT_DEADLINE_MS): Promise<KvPort> {
  const deadlines = new Deadlines(deadlineMs);
  const kv = await withDeadline(() => Deno.openKv(location).catch(addAdvice), deadlines);
  const embedded = location !== undefined && !/^https?:/.test(location);

  function caller(): <T>(operation: () => Promise<T>) => Promise<T> {
    if (embedded) return (operation) => withDeadline(operation, deadlines);
    const gate = new OutageGate(deadlineMs);
    return (operation) => withDeadline(() => gate.pass(operation).catch(addAdvice), deadlines);
  }
  // A gate each, because a store with a full disk still answers reads.
  const [read, write] = [caller(), caller()];

  return {
    // The embedded store serves one call at a time: a second keeps it busy, and more only park threads at its lock.
    readsAtOnce: embedded ? 2 : undefined,
    mostChecks: embedded ? 100 : undefined,

    getMany: (keys) => read(async () => (await kv.getMany<Uint8Array[]>(keys)).map(toEntry)),

    list: ({ start, end, limit, reverse }) =>
      read(() => Array.fromAsync(kv.list<Uint8Array>({ start, end }, { limit, reverse, batchSize: limit }), toEntry)),

    commit: (checks, mutations) =>
      write(async () => {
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
      read(() =>
        Array.fromAsync(
          kv.list<Uint8Array>({ start: [LOG, from], end: [LOG + 1] }, { limit, reverse, batchSize: limit }),
          ({ key, value }) => decodeLogEntry(key[1] as string, value),
        )
      ),

    close: () => kv.close(),
  };
}

function addAdvice(error: Error): never {
  const { message } = error;
  const advice = Object.entries(ADVICE).find(([symptom]) => message.includes(symptom))?.[1];
  throw advice ? new Error(`${message}. ${advice}`, { cause: error }) : error;
}

function toEntry({ key, value, versionstamp }: Deno.KvEntryMaybe<Uint8Array>): Entry {
  return { key: key as string[], value, version: versionstamp };
}
