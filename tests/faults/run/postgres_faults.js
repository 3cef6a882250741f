/** The faults that only Postgres gets. `cluster.remote` is a `startReplicatedPostgres()`. */
import { setTimeout as sleep } from "node:timers/promises";
import { waitAtMost } from "../../../lib/support/background.ts";
import { expectEverywhere } from "./expect_everywhere.js";

/** If the clients have all stopped, no commit comes. */
const WAIT_FOR_COMMIT_MS = 10_000;

export const POSTGRES_FAULTS = {
  "commit cut off, and delivered late": { weight: 15, strike: deliverLate },
  "primary killed and restarted": { weight: 3, strike: survived(restart("primary")) },
  "standby killed and restarted": { weight: 2, strike: survived(restart("standby")) },
  "failover": { weight: 2, strike: survived(failOver) },
  "failover with a commit on the primary alone": { weight: 1, strike: survived(failOverFromBehind) },
};

/** The same three processes must serve before and after. */
function survived(strike) {
  return async ({ cluster, ledger, random }) => {
    await cluster.allRunning();
    await strike(cluster.remote, random);
    await expectEverywhere({ cluster, ledger }, 200, "after a server was killed");
  };
}

async function deliverLate({ cluster: { remote }, random }) {
  const held = remote.holdNextCommit().then(async (deliver) => {
    await sleep(random.between(0, 300));
    await deliver();
  });
  await waitAtMost(held, WAIT_FOR_COMMIT_MS);
}

function restart(role) {
  return async (remote, random) => {
    await remote[role]().kill();
    await sleep(random.between(0, 300));
    await remote[role]().start();
  };
}

async function failOver(remote) {
  await remote.primary().kill();
  await remote.promoteStandby();
}

/** The restart makes a commit that waited for the standby visible, and the failover then loses it. */
async function failOverFromBehind(remote) {
  await remote.standby().kill();
  await sleep(500);
  await remote.primary().kill();
  await remote.primary().start();
  await sleep(500);
  await remote.primary().kill();
  await remote.standby().start();
  await remote.promoteStandby();
}
