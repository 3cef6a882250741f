import { InvalidArgumentError, Option, program } from "commander";
import { findViolations, INVARIANTS } from "./run/checks.js";
import { runFaults } from "./run/fault_run.js";
import { SABOTAGE } from "./run/sabotage.js";
import { SHARED_STORES } from "./stores.js";

const VIOLATIONS_SHOWN = 5;

function wholeNumber(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number above zero.");
  return Number(text);
}

const options = program
  .name("deno task test:faults")
  .description("Kills instances and breaks their store while clients write, then checks what must still hold.")
  .option("--faults <count>", "how many faults", wholeNumber, 1000)
  .option("--seed <number>", "fixes the faults and the clients' choices", wholeNumber, 1)
  .addOption(
    new Option("--store <kind>", "a file and pgbouncer get kills only").choices(Object.keys(SHARED_STORES)).default(
      "kv-connect",
    ),
  )
  .addOption(new Option("--break <invariant>", "damage the store before the checks").choices(Object.keys(SABOTAGE)))
  .parse()
  .opts();

const began = performance.now();
const seconds = (ms) => (ms / 1000).toFixed(1);
const elapsed = () => `${seconds(performance.now() - began)} s`;

await using run = await runFaults({
  ...options,
  storeKind: options.store,
  onProgress: (done) => done % 100 === 0 && console.log(`${done} faults after ${elapsed()}`),
});
if (options.break) await SABOTAGE[options.break](run);
const violations = await findViolations(run.ledger, run.store);

const { writes, things, retries, outages, unanswered } = run.ledger;
const slowest = (field) => seconds(Math.max(0, ...outages.map((outage) => outage[field])));
console.log(`\nSeed ${options.seed}, ${options.store}, ${options.faults} faults, ${elapsed()}`);
console.table({
  ...run.struck,
  "writes sent": writes.length,
  "writes answered with success": writes.filter(({ answered }) => answered).length,
  "events that the feed gave": run.ledger.feed.received.length,
  "webhook requests, retries and repeats included": run.ledger.receiver.requestCount(),
  "requests cut off": unanswered.cutOff,
  "requests answered 503": unanswered.unavailable,
  "records and credentials checked": things.length,
  "of them revoked or removed": things.filter(({ ends }) => ends.some(({ answered }) => answered)).length,
  "interrupted sign-ups and org-setups retried": retries.length,
  "slowest 503 in a long outage, s": Number(slowest("refusedAfterMs")),
  "slowest first answer after one, s": Number(slowest("resumedAfterMs")),
});
for (const [name, promise] of Object.entries(INVARIANTS)) {
  const found = violations.filter(({ invariant }) => invariant === name);
  console.log(found.length === 0 ? `ok      ${promise}` : `FAILED  ${promise} (${found.length})`);
  for (const { detail } of found.slice(0, VIOLATIONS_SHOWN)) console.log(`          ${detail}`);
}
Deno.exitCode = violations.length === 0 ? 0 : 1;
