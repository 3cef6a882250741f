import { after, before } from "node:test";
import { startProcess } from "../support/process.js";
import { startResend } from "../support/resend.js";
import { SHARED_STORES } from "./stores.js";
import { Store } from "../../kv/store.ts";

/** Instances share one public address, as they do behind a load balancer. Nothing connects to it. */
const PUBLIC_URL = "http://iam.test";

const MAX_STARTS = 20;

/** Real server processes on one store, started at once. `remote` is that store, if it can be made to fail. */
export async function startCluster({ storeKind, size = 3, env = {} }) {
  const store = await SHARED_STORES[storeKind]();
  const remote = store.beginOutage ? store : null;
  const mail = startResend();
  const slots = Array.from({ length: size }, (_, slot) => slot);
  const instances = slots.map(() => null);
  const restarts = slots.map(() => Promise.resolve());

  /** An instance that starts during an outage says so and exits. Like a supervisor, this starts it again. */
  async function start(slot, attempt = 1) {
    try {
      instances[slot] = await startProcess({ env: { PUBLIC_URL, ...store.envFor(slot), ...env }, mail });
    } catch (error) {
      const passing = /cannot listen/.test(error.message) ||
        (remote && /The store (failed|did)/.test(error.message));
      if (!passing || attempt === MAX_STARTS) throw error;
      await start(slot, attempt + 1);
    }
  }

  const cluster = {
    remote,
    mail,
    slots,
    /** By slot; null while one is down. */
    instances,
    running: () => instances.filter(Boolean),

    /** Deals the running instances out in turn. */
    instance: (turn = 0) => cluster.running()[turn % cluster.running().length],

    /** Kills an instance with SIGKILL, now, and starts another in its place. */
    restart(slot) {
      const victim = instances[slot];
      instances[slot] = null;
      if (victim) restarts[slot] = victim.kill().then(() => start(slot));
      // A failure to start is for whoever next waits for the instance.
      restarts[slot].catch(() => {});
      return restarts[slot];
    },

    allRunning: () => Promise.all(restarts),

    async restartAll() {
      await cluster.allRunning();
      await Promise.all(slots.map(cluster.restart));
    },

    /** The tables, read past the service. It closes with the cluster. */
    openStore: async () => new Store(await store.openPort(60_000)),

    async close() {
      await Promise.allSettled(restarts);
      await Promise.all(cluster.running().map((instance) => instance.kill()));
      await store.close();
      await mail.close();
    },

    [Symbol.asyncDispose]: () => cluster.close(),
  };

  for (const slot of slots) restarts[slot] = start(slot);
  await cluster.allRunning().catch(async (error) => {
    await cluster.close();
    throw error;
  });
  return cluster;
}

/** One cluster for the enclosing `describe`. */
export function useCluster(options) {
  const cluster = {};
  before(async () => Object.assign(cluster, await startCluster(options)));
  after(() => cluster.close?.());
  return cluster;
}
