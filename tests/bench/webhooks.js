// How fast one endpoint gets events while they are being made. Alone: deno run -A tests/bench/webhooks.js [postgres]
import { setTimeout as sleep } from "node:timers/promises";
import { atOnce, ok } from "../support/client.js";
import { makeCompanyCa } from "../support/company_network.js";
import { temporaryFolder } from "../support/process.js";
import { LOOPBACK_ALLOWED, startReceiver } from "../support/webhooks.js";
import { startOurs } from "./servers.js";

const WRITERS = 16;
/** Above the target of 200, so that the endpoint's rate shows that it keeps up. */
const OFFERED_PER_SECOND = 300;
const WARM_UP_SECONDS = 2;

/** Linux only. Its ticks are hundredths of a second. */
function cpuMsOf({ pid }) {
  const [user, system] = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ").slice(11, 13);
  return (Number(user) + Number(system)) * 10;
}

/**
 * `store` holds the settings that name it. Writers change roles through the API at a steady rate, and the receiver,
 * behind TLS, checks each signature. The rate is of distinct events, from the first write to the last arrival.
 */
export async function measureWebhooks(store, { seconds = 15, perSecond = OFFERED_PER_SECOND } = {}) {
  using ca = makeCompanyCa();
  await using server = await startOurs({ ...store, ...LOOPBACK_ALLOWED, NODE_EXTRA_CA_CERTS: ca.file });
  const { operator } = server;
  const { id: ownerId } = await ok(operator.post("/api/nno/users", { email: "owner@example.com" }));
  const organizations = await atOnce(
    (i) => ok(operator.post("/api/nno/organizations", { name: "Acme", slug: `acme-${i}`, ownerId })),
    WRITERS,
  );
  await using receiver = await startReceiver(operator, { types: ["role.updated"] });
  using tls = ca.inFrontOf(receiver);
  await ok(operator.patch(receiver.path, { url: tls.url }));
  const delays = new Map();
  receiver.answer = ({ id, time }) => void delays.set(id, delays.get(id) ?? Date.now() - Date.parse(time));

  async function offer(seconds) {
    delays.clear();
    const [began, total] = [performance.now(), seconds * perSecond];
    const cpuBefore = cpuMsOf(server);
    let next = 0;
    await Promise.all(organizations.map(async ({ id: orgId }) => {
      for (let turn; (turn = next++) < total;) {
        await sleep(Math.max(0, began + turn * 1000 / perSecond - performance.now()));
        await ok(operator.post("/api/nno/roles", { orgId, role: "ops", permissions: [`p${seconds}:n${turn}`] }));
      }
    }));
    const written = performance.now();
    while (delays.size < total) {
      if (performance.now() - written > 120_000) throw new Error(`Only ${delays.size} of ${total} events arrived`);
      await sleep(5);
    }
    const sorted = [...delays.values()].sort((a, b) => a - b);
    return {
      events: total,
      writtenPerSecond: Math.round(total / (written - began) * 1000),
      receivedPerSecond: Math.round(total / (performance.now() - began) * 1000),
      serverCpuMsPerEvent: Math.round((cpuMsOf(server) - cpuBefore) / total * 100) / 100,
      medianDelayMs: sorted[Math.floor(total / 2)],
      p99DelayMs: sorted[Math.floor(total * 0.99)],
    };
  }
  await offer(WARM_UP_SECONDS);
  return await offer(seconds);
}

if (import.meta.main) {
  using folder = temporaryFolder();
  await using postgres = Deno.args[0] === "postgres"
    ? await (await import("../postgres/server.js")).startPostgres()
    : null;
  console.log(await measureWebhooks(postgres ? { KV_URL: postgres.url } : { DATA_DIR: folder.path }));
}
