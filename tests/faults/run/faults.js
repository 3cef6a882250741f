/** The faults. Each takes `{ cluster, ledger, random }`, and resolves once it has struck and any outage is over. */
import { setTimeout as sleep } from "node:timers/promises";
import { waitAtMost } from "../../../lib/support/background.ts";

/** The service's deadline for a call to the store is five seconds. The rest allows for a busy machine. */
export const UNAVAILABLE_WITHIN_MS = 15_000;

export const FAULTS = {
  "kill": { weight: 12, strike: kill },
  "kill between commit and acknowledgement": { weight: 8, needsKvConnect: true, strike: killAtCommit },
  "dropped acknowledgement": { weight: 44, needsKvConnect: true, strike: dropAcknowledgement },
  "slow store": { weight: 9, needsKvConnect: true, strike: slowDown },
  "short outage, errors": { weight: 13, needsKvConnect: true, strike: shortOutage("errors") },
  "short outage, silence": { weight: 13, needsKvConnect: true, strike: shortOutage("silence") },
  "outage past the deadline": { weight: 1, needsKvConnect: true, strike: longOutage },
};

/** One instance is always left to take requests. */
async function twoRunning(cluster) {
  while (cluster.running().length < 2) await Promise.race([cluster.allRunning(), sleep(20)]);
}

async function kill({ cluster, random }) {
  await twoRunning(cluster);
  cluster.restart(random.pick(cluster.slots.filter((slot) => cluster.instances[slot])));
}

async function killAtCommit({ cluster }) {
  await twoRunning(cluster);
  await nextCommit(cluster, (slot) => cluster.restart(slot));
}

function dropAcknowledgement({ cluster }) {
  return nextCommit(cluster, () => {});
}

/** Drops the acknowledgement of a running instance's next commit, after `meanwhile(slot)`. */
function nextCommit({ kvConnect, instances }, meanwhile) {
  return new Promise((resolve) => {
    kvConnect.dropNextAcknowledgement(({ client }) => {
      if (!instances[client]) return false;
      meanwhile(Number(client));
      resolve();
      return true;
    });
  });
}

async function slowDown({ cluster: { kvConnect }, random }) {
  kvConnect.delayMs = random.between(20, 200);
  await sleep(random.between(50, 300));
  kvConnect.delayMs = 0;
}

function shortOutage(kind) {
  return async ({ cluster: { kvConnect }, random }) => {
    kvConnect.beginOutage(kind);
    await sleep(random.between(20, 300));
    kvConnect.endOutage();
  };
}

/** Lasts until every instance has answered a request. The same processes must then serve again. */
async function longOutage({ cluster, ledger, random }) {
  await cluster.allRunning();
  async function expectEverywhere(status, when) {
    await Promise.all(
      cluster.running().map(async ({ operator }) => {
        let outcome = `no answer in ${UNAVAILABLE_WITHIN_MS} ms`;
        const request = operator.get("/api/nno/services").then((answer) => answer.status, (error) => error.message);
        await waitAtMost(request.then((result) => outcome = result), UNAVAILABLE_WITHIN_MS);
        if (outcome !== status) ledger.violate("outage", `${when} an outage: ${outcome}`);
      }),
    );
  }
  const began = performance.now();
  cluster.kvConnect.beginOutage(random.pick(["errors", "silence"]));
  await expectEverywhere(503, "during");
  const ended = performance.now();
  cluster.kvConnect.endOutage();
  await expectEverywhere(200, "after");
  ledger.outages.push({ refusedAfterMs: ended - began, resumedAfterMs: performance.now() - ended });
}
