/** How fast dead rows are cleared away, by one instance and by several, with the store 7 ms away. */
import { setTimeout as sleep } from "node:timers/promises";
import { Store } from "../../kv/store.ts";
import { newCleanup } from "../../lib/core/cleanup.ts";
import { expiryJob } from "../../lib/core/expiry.ts";
import { newJob } from "../../lib/core/jobs/job_kind.ts";
import { randomId } from "../../lib/support/random.ts";
import { DAY, isoTime, MINUTE } from "../../lib/support/time.ts";
import { startKvConnect } from "../support/kv_connect.js";
import { startProcess } from "../support/process.js";
import { jobs, members, sessions } from "../support/resources.js";
import { many, memberRows, writeRows } from "../support/seed.js";
import { round, table } from "./report.js";

const ROWS = 10_000;
const SEEDING_MS = 10_000;
const INSTANCES = [1, 3];
/** At the longer one the machine's cores are not the limit, so it shows what more instances add. */
const DELAYS_MS = [7, 90];

/** Each has dead rows, and the job that a sweep or a deletion would leave for them. */
const BACKLOGS = {
  "Expired sessions": (now) => {
    const past = isoTime(now - DAY);
    const session = () => ({ id: randomId(), tokenHash: randomId(43), userId: randomId(), kind: "browser", epoch: 0 });
    return {
      resource: sessions,
      rows: many(ROWS, () => [[sessions, { ...session(), createdAt: past, expiresAt: past }]]),
      job: newJob(expiryJob, { resource: "session", index: "by_expiry", walk: { before: isoTime(now) } }, now, {
        id: "session",
      }),
    };
  },
  "Members of a deleted organization": (now) => {
    const id = randomId();
    return {
      resource: members,
      rows: many(ROWS, (i) => memberRows(id, { email: `person-${i}@example.com`, name: `Person ${i}` }).slice(1)),
      job: newCleanup({ resource: "organization", id }, now),
    };
  },
};

export async function purgeRates() {
  const cases = DELAYS_MS.flatMap((delayMs) => INSTANCES.map((instances) => ({ delayMs, instances })));
  const row = table("Clearing dead rows, in rows a second", [
    "Rows",
    ...cases.map(({ delayMs, instances }) => `${instances} at ${delayMs} ms`),
  ]);
  for (const [name, backlog] of Object.entries(BACKLOGS)) {
    const rates = [];
    for (const setting of cases) rates.push(round(await rateOf(backlog(Date.now()), setting)));
    row(name, ...rates);
  }
}

/** From the first deletion to the last, as the store sees them. */
async function rateOf({ resource, rows, job }, { delayMs, instances }) {
  await using server = startKvConnect({ record: false });
  await using running = new AsyncDisposableStack();
  for (let i = 0; i < instances; i++) running.use(await startProcess({ env: server.env }));
  const store = new Store(await server.openPort());

  const cleared = Promise.withResolvers();
  let left = ROWS;
  let began;
  server.dropsAcknowledgement = ({ deletes, startedAt }) => {
    left -= deletes.filter(([space]) => space === resource.name).length;
    if (left < ROWS) began ??= startedAt;
    if (left === 0) cleared.resolve(performance.now());
    return false;
  };
  // The minute's sweep would begin on rows that are still being written.
  const untilSweep = MINUTE - Date.now() % MINUTE;
  if (untilSweep < SEEDING_MS) await sleep(untilSweep + 1000);
  await writeRows(store, rows);
  server.delayMs = delayMs;
  await writeRows(store, [[jobs, job]]);
  return ROWS / (await cleared.promise - began) * 1000;
}
