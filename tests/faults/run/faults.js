/** The faults. Each takes `{ cluster, ledger, random }`, and resolves once it has struck and any outage is over. */
import { setTimeout as sleep } from "node:timers/promises";
import { expectEverywhere } from "./expect_everywhere.js";

export const FAULTS = {
  "kill": { weight: 12, strike: kill },
  "kill between commit and acknowledgement": { weight: 8, needsRemote: true, strike: killAtCommit },
  "dropped acknowledgement": { weight: 44, needsRemote: true, strike: dropAcknowledgement },
  "slow store": { weight: 9, needsRemote: true, strike: slowDown },
  "short outage, errors": { weight: 13, needsRemote: true, strike: shortOutage("errors") },
  "short outage, silence": { weight: 13, needsRemote: true, strike: shortOutage("silence") },
  "outage past the deadline": { weight: 1, needsRemote: true, strike: longOutage },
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
function nextCommit({ remote, instances }, meanwhile) {
  return new Promise((resolve) => {
    remote.dropNextAcknowledgement(({ client }) => {
      if (!instances[client]) return false;
      meanwhile(Number(client));
      resolve();
      return true;
    });
  });
}

async function slowDown({ cluster: { remote }, random }) {
  remote.delayMs = random.between(20, 200);
  await sleep(random.between(50, 300));
  remote.delayMs = 0;
}

function shortOutage(kind) {
  return async ({ cluster: { remote }, random }) => {
    remote.beginOutage(kind);
    await sleep(random.between(20, 300));
    remote.endOutage();
  };
}

/** Lasts until every instance has answered a request. The same processes must then serve again. */
async function longOutage({ cluster, ledger, random }) {
  await cluster.allRunning();
  const began = performance.now();
  cluster.remote.beginOutage(random.pick(["errors", "silence"]));
  await expectEverywhere({ cluster, ledger }, 503, "during an outage");
  const ended = performance.now();
  cluster.remote.endOutage();
  await expectEverywhere({ cluster, ledger }, 200, "after an outage");
  ledger.outages.push({ refusedAfterMs: ended - began, resumedAfterMs: performance.now() - ended });
}
