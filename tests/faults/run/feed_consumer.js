import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;
const CATCH_UP_MS = 60_000;

/** Follows the audit feed through every fault, at whichever instance is next, with nothing but its cursor. */
export class FeedConsumer {
  /** The ids of the events, as they were given. */
  received = [];
  cursor = "";
  #ledger;

  constructor(ledger) {
    this.#ledger = ledger;
  }

  async follow(signal) {
    while (!signal.aborted) if (!await this.#readPage()) await sleep(POLL_MS);
  }

  /** Once the writes are over. It leaves the sealing to the instances, so one that never seals shows as missing events. */
  async catchUp() {
    for (const giveUpAt = performance.now() + CATCH_UP_MS; performance.now() < giveUpAt; await sleep(POLL_MS)) {
      if ((await this.#get("/api/audit/seal"))?.pendingSince !== null) continue;
      let more;
      while ((more = await this.#readPage()));
      if (more === false) return;
    }
  }

  /** Whether there is more; undefined without an answer. */
  async #readPage() {
    const page = await this.#get(`/api/audit/feed?limit=100&after=${this.cursor}`);
    if (!page) return;
    this.received.push(...page.data.map(({ id }) => id));
    this.cursor = page.cursor;
    return page.more;
  }

  async #get(path) {
    const ledger = this.#ledger;
    const answer = await ledger.attempt(ledger.instance().operator, "GET", path);
    if (answer?.status === 200) return answer.body;
    if (answer) ledger.violate("feed", `GET ${path} answered ${answer.status}: ${answer.text.slice(0, 200)}`);
  }
}
