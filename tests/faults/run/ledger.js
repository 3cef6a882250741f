/** What the clients of a fault run sent and were told. The checks hold the service to it afterwards. */
import { waitAtMost } from "../../../lib/support/background.ts";
import { FeedConsumer } from "./feed_consumer.js";

/** Far beyond the service's own deadlines: a request that takes this long has hung. */
const HUNG_AFTER_MS = 60_000;

/** Ends a story that cannot know what became of its last request. */
export class Interrupted extends Error {}

export class Ledger {
  /** `{ requestId, event, answered }`, where `event` is the type of audit event that must go with it. */
  writes = [];
  /** `{ name, copies, ends }`: `copies()` counts it through the API, and `ends` are the writes sent to end it. */
  things = [];
  /** What a user would try again after an interruption. Each must work once the faults are over. */
  retries = [];
  /** `{ refusedAfterMs, resumedAfterMs }` of each long outage. */
  outages = [];
  feed = new FeedConsumer(this);
  violations = [];
  unanswered = { cutOff: 0, unavailable: 0 };
  writesUnderWay = 0;
  /** No fault strikes, so no story may be cut short. */
  rehearsing = false;
  #cluster;
  #turn = 0;

  constructor(cluster) {
    this.#cluster = cluster;
  }

  /** Requests go round the running instances, as through a load balancer. */
  instance() {
    return this.#cluster.instance(this.#turn++);
  }

  violate(invariant, detail) {
    this.violations.push({ invariant, detail });
  }

  /** Gives the answer, or null when a fault cut the request off or made it a 503. */
  async attempt(client, method, path, body) {
    let answer;
    const request = client.at(this.instance()).request(method, path, body).catch(() => null);
    await waitAtMost(request.then((result) => answer = result), HUNG_AFTER_MS);
    if (answer === undefined) this.violate("answers", `${method} ${path} hung`);
    else if (answer === null) this.unanswered.cutOff++;
    else if (answer.status === 503) this.unanswered.unavailable++;
    else return answer;
    return null;
  }

  /** A write that has not been sent yet. Its request id finds its audit event. */
  newWrite(event) {
    const write = { requestId: `write-${this.writes.length}`, event, answered: false };
    this.writes.push(write);
    return write;
  }

  /** Gives the answer to a success or to one of `refusals`. Any other refusal is wrong, whatever fault is under way. */
  async send(write, client, method, path, body, refusals = []) {
    this.writesUnderWay++;
    const answer = await this.attempt(client.with({ "x-request-id": write.requestId }), method, path, body);
    this.writesUnderWay--;
    if (!answer) throw new Interrupted();
    write.answered = answer.status < 300;
    if (write.answered || refusals.includes(answer.status)) return answer;
    this.violate("answers", `${method} ${path} answered ${answer.status}: ${answer.text.slice(0, 200)}`);
    throw new Interrupted();
  }

  write(event, ...request) {
    return this.send(this.newWrite(event), ...request);
  }

  /** Notes what an answered write made. It also ends with whatever it `dependsOn`. */
  keep(name, copies, dependsOn) {
    const thing = { name, copies, ends: [], dependents: [] };
    dependsOn?.dependents.push(thing);
    this.things.push(thing);
    return thing;
  }

  /** Sends a write that ends a thing and, the moment it is answered, tries the thing at the next instance. */
  async end(thing, event, ...request) {
    const write = this.newWrite(event);
    const ended = [thing, ...thing.dependents];
    for (const { ends } of ended) ends.push(write);
    await this.send(write, ...request);
    for (const { name, copies } of ended) {
      if (await copies() > 0) this.violate("revoked", `${name} still worked just after its end was answered`);
    }
  }

  /** Counts through the API: `count` gets a 200's body, and a status in `absent` is none. Null when unanswered. */
  async count(client, path, count, absent = []) {
    const answer = await this.attempt(client, "GET", path);
    if (answer?.status === 200) return count(answer.body);
    if (absent.includes(answer?.status)) return 0;
    if (answer) this.violate("answers", `GET ${path} answered ${answer.status}: ${answer.text.slice(0, 200)}`);
    return null;
  }
}
