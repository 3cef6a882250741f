/** How fast one endpoint gets events while they are being made. The receiver is behind TLS, and checks each signature. */
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../postgres/server.js";
import { ok } from "../support/client.js";
import { makeCompanyCa } from "../support/company_network.js";
import { temporaryFolder } from "../support/process.js";
import { LOOPBACK_ALLOWED, startReceiver } from "../support/webhooks.js";
import { median, percentile } from "./load.js";
import { latency, round, table } from "./report.js";
import { startOurs } from "./servers.js";
import { roleWriters } from "./writers.js";

/** Above the target of 200, so that the endpoint's rate shows that it keeps up. */
const OFFERED_PER_SECOND = 300;

export async function webhookRates() {
  using folder = temporaryFolder();
  await using postgres = await startPostgres();
  const row = table("One webhook endpoint", ["Store", "Written a second", "Received a second", "Delay p50 / p99 ms"]);
  row("Embedded Deno KV", ...await measure({ DATA_DIR: folder.path }));
  row("Postgres", ...await measure({ KV_URL: postgres.url }));
}

/** The rate is of distinct events, from the first write to the last arrival. */
async function measure(store) {
  using ca = makeCompanyCa();
  await using server = await startOurs({ ...store, ...LOOPBACK_ALLOWED, NODE_EXTRA_CA_CERTS: ca.file });
  const writers = await roleWriters(server);
  await using receiver = await startReceiver(server.operator, { types: ["role.updated"] });
  using tls = ca.inFrontOf(receiver);
  await ok(server.operator.patch(receiver.path, { url: tls.url }));
  const delays = new Map();
  receiver.answer = ({ id, time }) => void delays.set(id, delays.get(id) ?? Date.now() - Date.parse(time));

  async function offer(seconds) {
    delays.clear();
    const [began, total] = [performance.now(), seconds * OFFERED_PER_SECOND];
    const rateSoFar = () => round(total / (performance.now() - began) * 1000);
    let next = 0;
    await Promise.all(writers.map(async (writeOne) => {
      for (let turn; (turn = next++) < total;) {
        await sleep(Math.max(0, began + turn * 1000 / OFFERED_PER_SECOND - performance.now()));
        await writeOne();
      }
    }));
    const written = rateSoFar();
    while (delays.size < total) {
      if (performance.now() - began > 120_000) throw new Error(`Only ${delays.size} of ${total} events arrived`);
      await sleep(5);
    }
    const all = [...delays.values()];
    return [written, rateSoFar(), latency({ p50: median(all), p99: percentile(all, 99) })];
  }
  // The first warms up.
  await offer(2);
  return await offer(15);
}
