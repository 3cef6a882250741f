/** An endpoint of the platform, which must end a fault run with every event. */
import { setTimeout as sleep } from "node:timers/promises";
import { auditEvents } from "../../../lib/core/resources/audit_events.ts";
import { jobs } from "../../../lib/core/resources/jobs.ts";
import { startReceiver } from "../../support/webhooks.js";

const REFUSES_ONE_IN = 20;
/** How long no new event may arrive before the rest count as lost. */
const PATIENCE_MS = 45_000;

export async function startWebhookReceiver(cluster) {
  const receiver = await startReceiver(cluster.instance().operator);
  const seen = new Set();
  receiver.answer = ({ id }) => {
    const isFirstAttempt = !seen.has(id);
    seen.add(id);
    if (isFirstAttempt && seen.size % REFUSES_ONE_IN === 0) return new Response(null, { status: 500 });
  };
  let logged;

  return {
    close: receiver.close,
    requestCount: () => receiver.requests.length,

    /** Call it once no client writes, and every instance that was struck has ended. */
    async catchUp(store) {
      receiver.answer = () => {};
      logged = await Array.fromAsync(store.walk(auditEvents.primary, { batchSize: 500 }));
      await skipWaitsOfJobs(store);
      let [left, changedAt] = [Infinity, 0];
      while (left > 0 && (!changedAt || performance.now() - changedAt < PATIENCE_MS)) {
        const now = this.missing().length;
        if (now !== left) [left, changedAt] = [now, performance.now()];
        await sleep(100);
      }
    },

    missing() {
      const taken = new Set(receiver.events.map(({ id }) => id));
      return logged.filter(({ id }) => !taken.has(id));
    },

    /** For a sabotage. */
    forgetAnEvent: () => receiver.events = receiver.events.filter(({ id }) => id !== logged[0].id),
  };
}

/** In place of waiting for the leases of killed instances to lapse, as moving a clock would. */
async function skipWaitsOfJobs(store) {
  for (const { kind, id } of await Array.fromAsync(store.walk(jobs.primary, { startsWith: "webhook" }))) {
    await store.transact(async (tx) => {
      const job = await tx.get(jobs, kind, id);
      if (job) await tx.put(jobs, { ...job, dueAt: new Date().toISOString() });
    });
  }
}
