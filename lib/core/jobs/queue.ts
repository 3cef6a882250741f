import { describeError } from "../../support/log.ts";
import { isoTime, SECOND } from "../../support/time.ts";
import { type Instance, perInstance } from "../instance.ts";
import { type Job, jobs } from "../resources/jobs.ts";
import type { JobKind } from "./job_kind.ts";
import { Lane } from "./lane.ts";

/** How soon an instance notices a job that another one enqueued and cannot run. */
const POLL_INTERVAL = 2 * SECOND;

/** An instance's share of the one queue in the store. */
class JobQueue {
  #instance: Instance;
  #lanes: Map<string, Lane>;
  #looking = new Set<Lane>();
  #poll: { at: number; timer: ReturnType<typeof setTimeout> } | undefined;
  #polling = false;
  #storeFailing = false;

  constructor(instance: Instance) {
    this.#instance = instance;
    const lookAgainAt = (time: number): void => this.#pollAt(time);
    this.#lanes = new Map(instance.catalog.jobKinds.map((kind) => [kind.name, new Lane(instance, kind, lookAgainAt)]));
  }

  /** Runs jobs that have just been committed. It settles when each has been tried, and never fails. */
  async wake(enqueued: readonly Job[]): Promise<void> {
    await Promise.all(enqueued.map((job) => this.#lane(job.kind).offer(job).ended));
  }

  /** Runs all that is due, and waits for it. */
  async runDue(): Promise<void> {
    await Promise.all(this.#lanes.values().map((lane) => lane.beginDue()));
    for (const lane of this.#lanes.values()) await lane.allEnded();
  }

  /** Waits for the jobs of a kind that this instance has taken up. */
  allEnded(kind: JobKind): Promise<void> {
    return this.#lane(kind.name).allEnded();
  }

  /** From now on, looks for due jobs by itself. */
  start(): void {
    this.#polling = true;
    this.#pollAt(this.#instance.now());
  }

  stop(): void {
    this.#polling = false;
    clearTimeout(this.#poll?.timer);
    for (const lane of this.#lanes.values()) lane.stop();
  }

  #lane(kind: string): Lane {
    const lane = this.#lanes.get(kind);
    if (!lane) throw new Error(`The job kind ${kind} is missing from lib/assembly/catalog.ts`);
    return lane;
  }

  #pollAt(time: number): void {
    const now = this.#instance.now();
    const at = Math.min(time, now + POLL_INTERVAL);
    if (!this.#polling || (this.#poll && this.#poll.at <= at)) return;
    clearTimeout(this.#poll?.timer);
    this.#poll = { at, timer: setTimeout(() => this.#look(), Math.max(0, at - now) + 1) };
  }

  /** An idle queue costs one call to the store. */
  async #look(): Promise<void> {
    const { store, now, log, background } = this.#instance;
    this.#poll = undefined;
    try {
      const [due] = await store.take(jobs.indexes.by_due, 1, { before: isoTime(now() + 1) });
      this.#storeFailing = false;
      for (const lane of due ? this.#lanes.values() : []) {
        if (this.#looking.has(lane)) continue;
        this.#looking.add(lane);
        background.track("Looking for jobs", lane.beginDue().finally(() => this.#looking.delete(lane)));
      }
    } catch (error) {
      if (!this.#storeFailing) log("warn", "Jobs wait until the store answers", { error: describeError(error) });
      this.#storeFailing = true;
    }
    this.#pollAt(Infinity);
  }
}

export const jobQueueOf = perInstance((instance) => new JobQueue(instance));
