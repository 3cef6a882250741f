import { setTimeout as sleep } from "node:timers/promises";
import { atOnce } from "../../support/client.js";
import { localServer } from "../../support/local_server.js";
import { LOOPBACK_ALLOWED } from "../../support/webhooks.js";
import { startCluster } from "../cluster.js";
import { FAULTS } from "./faults.js";
import { Interrupted, Ledger } from "./ledger.js";
import { POSTGRES_FAULTS } from "./postgres_faults.js";
import { seededRandom } from "./random.js";
import { STORIES } from "./stories.js";
import { startWebhookReceiver } from "./webhook_receiver.js";

const CLIENTS = 8;

/** A killed org-setup keeps its slug for 15 seconds. */
const RETRY_FOR_MS = 30_000;

/**
 * Strikes three instances and their store with `faults` faults while clients write. The seed fixes the faults and each
 * client's stories; how they interleave is up to the machine. The result stays up for the checks: close it.
 */
export async function runFaults({ seed, faults, storeKind, onProgress = () => {} }) {
  const registry = startRegistry();
  // The checks use refresh tokens long after the run did, and more than once.
  const env = { REGISTRY_URL: registry.url, REFRESH_GRACE: "3600", ...LOOPBACK_ALLOWED };
  const cluster = await startCluster({ storeKind, env });
  let receiver;
  const close = () => cluster.close().finally(() => Promise.all([registry.close(), receiver?.close()]));
  try {
    const ledger = new Ledger(cluster);
    receiver = ledger.receiver = await startWebhookReceiver(cluster);
    await rehearse(ledger);
    const stop = new AbortController();
    const clients = atOnce((client) => tellStories(ledger, seededRandom(seed, client), client, stop.signal), CLIENTS);
    const strikes = strike({ cluster, ledger, seed, faults, onProgress, signal: stop.signal });
    const following = ledger.feed.follow(stop.signal);
    const [struck] = await Promise.all([strikes, clients, following].map((work) => work.finally(() => stop.abort())));

    // A call that missed its deadline is still being resent. Only its process's end makes sure that it is over.
    await cluster.restartAll();
    await retryInterrupted(ledger);
    const store = await cluster.openStore();
    await receiver.catchUp(store);
    return { ledger, struck, store, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Each story once with no fault, taking every optional step, so that even the shortest run has every kind of write. */
async function rehearse(ledger) {
  ledger.rehearsing = true;
  const random = { between: (min) => min, chance: () => true };
  await Promise.all(Object.entries(STORIES).map(([name, { tell }]) => tell({ ledger, random, name })));
  ledger.rehearsing = false;
}

async function tellStories(ledger, random, client, signal) {
  for (let told = 0; !signal.aborted; told++) {
    const story = STORIES[random.weighted(STORIES)];
    try {
      await story.tell({ ledger, random: seededRandom(random.between(0, 2 ** 31)), name: `c${client}-s${told}` });
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
    }
  }
}

/** Gives the count of each kind. A fault strikes a few writes after the one before, with a write under way. */
async function strike({ cluster, ledger, seed, faults, onProgress, signal }) {
  const random = seededRandom(seed, "faults");
  const kinds = { ...FAULTS, ...cluster.remote?.promoteStandby && POSTGRES_FAULTS };
  const possible = Object.entries(kinds).filter(([, { needsRemote }]) => cluster.remote || !needsRemote);
  // Whatever the seed, a short run has every kind.
  const opening = possible.map(([name]) => name);
  const struck = {};
  for (let done = 0; done < faults && !signal.aborted; done++) {
    const after = ledger.writes.length + random.between(4, 16);
    while (!signal.aborted && (ledger.writes.length < after || ledger.writesUnderWay === 0)) await sleep(2);
    const name = opening[done] ?? random.weighted(Object.fromEntries(possible));
    await kinds[name].strike({ cluster, ledger, random: seededRandom(seed, "fault", done) });
    struck[name] = (struck[name] ?? 0) + 1;
    onProgress(done + 1);
  }
  return struck;
}

async function retryInterrupted(ledger) {
  const giveUpAt = performance.now() + RETRY_FOR_MS;
  const queue = ledger.retries.values();
  await atOnce(async () => {
    for (const { promise, retry } of queue) {
      let answer;
      while ((answer = await retry(ledger.instance())).status === 409 && performance.now() < giveUpAt) await sleep(500);
      if (answer.status >= 300) {
        ledger.violate("retry", `expected that ${promise}; got ${answer.status} ${answer.text}`);
      }
    }
  }, 4);
}

/** Stands in for the Registry: a slug is given once, and again only to the same idempotency key. */
function startRegistry() {
  const platforms = new Map();
  return localServer(async (request) => {
    const key = request.headers.get("idempotency-key");
    const { slug } = await request.json().catch(() => ({}));
    if (!platforms.has(slug)) platforms.set(slug, { id: `platform-${platforms.size}`, key });
    const platform = platforms.get(slug);
    return platform.key === key ? Response.json({ id: platform.id }) : new Response(null, { status: 409 });
  });
}
