/** How many calls the store gets for warm validations, by the server's own count in `/metrics`. */
import { round, table } from "./report.js";
import { startOurs } from "./servers.js";
import { validationLoad } from "./validation.js";

const METRICS_TOKEN = "a-metrics-token-for-the-benchmark-0123";

/** Longer than a row is held, so that reading each again is counted. */
const SECONDS = 35;

async function counts(server) {
  const { text } = await server.bearer(METRICS_TOKEN).get("/metrics");
  const sum = (pattern) => text.matchAll(pattern).reduce((total, [, value]) => total + Number(value), 0);
  return {
    validations: sum(/^nno_iam_requests_total\{.*"\/api\/nno\/session".* (\d+)$/gm),
    all: sum(/^nno_iam_store_calls_total\S* (\d+)$/gm),
    ofLog: sum(/^nno_iam_store_calls_total\{call="read-log"\S* (\d+)$/gm),
  };
}

export async function storeCalls(storeName, data) {
  await using server = await startOurs({ ...data.env, METRICS_TOKEN });
  const load = await validationLoad(server, data, "session, bearer");
  await load(2);
  const before = await counts(server);
  await load(SECONDS);
  const after = await counts(server);
  const perThousand = (name) => round((after[name] - before[name]) / (after.validations - before.validations) * 1000);
  const row = table("Store calls for 1,000 warm validations", ["Store", "All calls", "Reads of the log"]);
  row(storeName, perThousand("all"), perThousand("ofLog"));
}
