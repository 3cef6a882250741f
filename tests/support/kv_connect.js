import { setTimeout as sleep } from "node:timers/promises";
import { openEngineDatabase } from "./kv_engine.js";
import { describeRead, describeWrite, wasApplied } from "./kv_wire.js";
import { localServer } from "./local_server.js";
import { startPromptRelay } from "./prompt_relay.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";

const ACCESS_TOKEN = "test-kv-access-token";
const DENOKV_MAX_CHECKS = 10;

/**
 * A KV Connect server on loopback around the storage engine of `denokv`, in memory. The real `Deno.openKv(url)` talks
 * to it. `requests` gets `{ kind: "read", keys, ranges }` or `{ kind: "write", checks, sets, deletes, applied }` for
 * each call, with `startedAt` and `endedAt`; a long run turns that off with `record: false`.
 */
export function startKvConnect({ delayMs = 0, record = true } = {}) {
  const database = openEngineDatabase();
  const databaseId = crypto.randomUUID();
  const ports = [];
  const underWay = new Set();
  let outage = null;
  let closed = false;

  const server = localServer((request) => {
    const answer = handle(request).finally(() => underWay.delete(answer));
    underWay.add(answer);
    return answer;
  });

  // A store that plays a distant one acknowledges as late as a real one does.
  const relay = startPromptRelay(server.port, () => store.delayMs === 0);

  const store = {
    url: relay.url,
    /** The settings that put a `startProcess` or a command on this store. */
    env: { KV_URL: relay.url, DENO_KV_ACCESS_TOKEN: ACCESS_TOKEN },
    /** The same, for a process whose calls are to carry its name as their `client`. */
    envFor: (client) => ({ ...store.env, DENO_KV_ACCESS_TOKEN: `${ACCESS_TOKEN}.${client}` }),
    /** Added to every read and write. */
    delayMs,
    requests: [],
    /** Each call waits for this, once it is in `requests`. */
    hold: (_entry) => {},
    /** Asked after each commit that applied. On true the client gets an error in place of the answer, and resends. */
    dropsAcknowledgement: (_write) => false,
    droppedAcknowledgements: 0,

    /** A `KvPort` for `startIam({ kv })`. It closes with the server. */
    async openPort(deadlineMs) {
      Deno.env.set("DENO_KV_ACCESS_TOKEN", ACCESS_TOKEN);
      const port = await openDenoKv(relay.url, deadlineMs);
      ports.push(port);
      return port;
    },

    /** Drops the acknowledgement of the next commit that applies and `matches`. */
    dropNextAcknowledgement(matches = () => true) {
      store.dropsAcknowledgement = (write) => {
        if (!matches(write)) return false;
        store.dropsAcknowledgement = () => false;
        return true;
      };
    },

    /** "errors" answers every call 503. "silence" holds calls, and carries them out when the outage ends. */
    beginOutage(kind = "errors") {
      store.endOutage();
      outage = { kind, ...Promise.withResolvers() };
    },

    endOutage() {
      outage?.resolve();
      outage = null;
    },

    /** Gives `{ result, requests, roundTrips }` for `work`. Set a delay, so that calls sent together overlap. */
    async trace(work) {
      const from = store.requests.length;
      const result = await work();
      const requests = store.requests.slice(from);
      return { result, requests, roundTrips: sequentialRoundTrips(requests) };
    },

    async close() {
      closed = true;
      store.endOutage();
      await Promise.allSettled(underWay);
      for (const port of ports) port.close();
      relay.close();
      await server.close();
      await database.close();
    },

    [Symbol.asyncDispose]: () => store.close(),
  };

  async function handle(request) {
    const token = request.headers.get("authorization")?.replace("Bearer ", "") ?? "";
    const [secret, client] = token.split(".");
    if (secret !== ACCESS_TOKEN) return refusal(401, "Invalid access token");
    const body = await request.bytes().catch(() => null);
    if (!body) return refusal(400, "The client went away");
    while (outage?.kind === "silence") await outage.promise;
    if (closed) return refusal(410, "The store has closed");
    if (outage) return refusal(503, "Outage");
    switch (new URL(request.url).pathname) {
      case "/v2/snapshot_read":
        return await timed({ kind: "read", client, ...record && describeRead(body) }, () => read(body));
      case "/v2/atomic_write":
        return await timed({ kind: "write", client, ...describeWrite(body) }, (entry) => write(body, entry));
      default:
        return Response.json({
          version: 2,
          databaseId,
          endpoints: [{ url: "/v2", consistency: "strong" }],
          token,
          expiresAt: "2100-01-01T00:00:00Z",
        });
    }
  }

  async function timed(entry, carryOut) {
    entry.startedAt = performance.now();
    if (record) store.requests.push(entry);
    await store.hold(entry);
    if (store.delayMs > 0) await sleep(store.delayMs);
    const answer = await carryOut(entry).catch((error) => refusal(400, error.message));
    entry.endedAt = performance.now();
    return answer;
  }

  async function read(body) {
    return protobuf(await database.read(body));
  }

  async function write(body, entry) {
    entry.applied = false;
    if (entry.checks.length > DENOKV_MAX_CHECKS) return refusal(400, "Too many checks");
    const output = await database.write(body);
    entry.applied = wasApplied(output);
    if (!entry.applied || !store.dropsAcknowledgement(entry)) return protobuf(output);
    store.droppedAcknowledgements++;
    return refusal(502, "The acknowledgement was lost");
  }

  return store;
}

/** The longest chain of calls in which each began after the one before had ended. */
function sequentialRoundTrips(requests) {
  let count = 0;
  let freeAt = -Infinity;
  const spans = requests.map(({ startedAt, endedAt = Infinity }) => ({ startedAt, endedAt }));
  for (const { startedAt, endedAt } of spans.sort((a, b) => a.endedAt - b.endedAt)) {
    if (startedAt < freeAt) continue;
    count++;
    freeAt = endedAt;
  }
  return count;
}

function protobuf(bytes) {
  return new Response(bytes, { headers: { "content-type": "application/x-protobuf" } });
}

function refusal(status, text) {
  return new Response(text, { status });
}
