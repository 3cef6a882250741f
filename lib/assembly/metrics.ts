import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import { Store } from "../../kv/store.ts";
import { pendingSince } from "../audit/sealed_log.ts";
import type { JobKind } from "../core/jobs/job_kind.ts";
import type { Meter } from "../core/meter.ts";
import { jobs } from "../core/resources/jobs.ts";
import { waitAtMost } from "../support/background.ts";
import { type Clock, SECOND } from "../support/time.ts";

/** A longer queue is reported as this long, so that a scrape costs the same however much work waits. */
const MAX_JOBS_COUNTED = 10_000;
/** A scrape is wanted most when the store is silent, so it goes without the store's figures then. */
const QUEUE_PATIENCE = 2 * SECOND;
const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5];
const METHODS = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]);

/** Gives the meter, and the store with its calls counted. */
export function meterStore(plain: Store, jobKinds: readonly JobKind[], now: Clock): { meter: Meter; store: Store } {
  const registry = new Registry();
  const named = (name: string, help: string, ...labelNames: string[]): Definition => (
    { name: `nno_iam_${name}`, help, labelNames, registers: [registry] }
  );
  const requests = new Counter(named("requests_total", "Requests answered", "method", "route", "status"));
  const latency = new Histogram({
    ...named("request_duration_seconds", "Time to answer", "method", "route"),
    buckets: BUCKETS,
  });
  const decisions = new Counter(named("decisions_total", "Permissions decided", "allowed", "reason"));
  const signIns = new Counter(
    named("sign_ins_total", "Sessions and CLI logins begun, and sign-ins that failed", "outcome"),
  );
  const storeCalls = new Counter(named("store_calls_total", "Calls to the store", "call", "outcome"));
  const storeLatency = new Histogram({
    ...named("store_call_duration_seconds", "Time for a call to the store", "call"),
    buckets: BUCKETS,
  });
  const conflicts = new Counter(named("store_conflicts_total", "Commits that lost a race, and ran again"));
  const depth = new Gauge(named("jobs", "Jobs in the queue, which all instances share", "kind"));
  const age = new Gauge(named("oldest_job_age_seconds", "Age of the oldest job in the queue", "kind"));
  // prom-client can leave a sample out only if it has a label.
  const sealingLag = new Gauge(named("sealing_lag_seconds", "Age of the oldest event that has no seal", "log"));

  function counted<A extends unknown[], T>(
    call: string,
    send: (...given: A) => Promise<T>,
  ): (...given: A) => Promise<T> {
    return async (...given) => {
      const stop = storeLatency.startTimer({ call });
      let outcome = "failed";
      try {
        const result = await send(...given);
        outcome = "answered";
        if (result === false) conflicts.inc();
        return result;
      } finally {
        stop();
        storeCalls.inc({ call, outcome });
      }
    };
  }
  const { port } = plain;
  const store = new Store({
    readsAtOnce: port.readsAtOnce,
    mostChecks: port.mostChecks,
    getMany: counted("get", (keys) => port.getMany(keys)),
    list: counted("list", (range) => port.list(range)),
    commit: counted("commit", (checks, mutations) => port.commit(checks, mutations)),
    readLog: counted("read-log", (range) => port.readLog(range)),
    close: () => port.close(),
  });

  const meter: Meter = {
    request(given, route, status, ms): void {
      const method = METHODS.has(given) ? given : "other";
      requests.inc({ method, route, status });
      latency.observe({ method, route }, ms / SECOND);
    },
    decision: (allowed, reason) => decisions.inc({ allowed: String(allowed), reason }),
    events(committed): void {
      for (const { type, outcome } of committed) {
        if (type === "session.created" || type === "sign-in.failed") signIns.inc({ outcome });
      }
    },
    async report(): Promise<string> {
      let queues: Queue[] = [];
      const reading = Promise.all(jobKinds.map(({ name }) => queueOf(plain, name, now())));
      let lagMs: number | undefined;
      const readLag = pendingSince(plain).then((since) => lagMs = Math.max(0, now() - (since ?? now())));
      await waitAtMost(Promise.allSettled([reading.then((read) => queues = read), readLag]), QUEUE_PATIENCE);
      sealingLag.reset();
      if (lagMs !== undefined) sealingLag.set({ log: "audit" }, lagMs / SECOND);
      depth.reset();
      age.reset();
      for (const { kind, length, oldestMs } of queues) {
        depth.set({ kind }, length);
        age.set({ kind }, oldestMs / SECOND);
      }
      return await registry.metrics();
    },
  };
  return { meter, store };
}

interface Definition {
  name: string;
  help: string;
  labelNames: string[];
  registers: Registry[];
}

interface Queue {
  kind: string;
  length: number;
  oldestMs: number;
}

async function queueOf(store: Store, kind: string, now: number): Promise<Queue> {
  let length = 0;
  for await (const refs of store.refBatches(jobs.indexes.by_age, { prefix: [kind], batchSize: MAX_ENTRIES_PER_LIST })) {
    if ((length += refs.length) >= MAX_JOBS_COUNTED) break;
  }
  const [oldest] = length > 0 ? await store.take(jobs.indexes.by_age, 1, { prefix: [kind] }) : [];
  return { kind, length, oldestMs: oldest ? Math.max(0, now - Date.parse(oldest.createdAt)) : 0 };
}
