import { Places } from "../../support/places.ts";
import { isoTime } from "../../support/time.ts";
import type { Instance } from "../instance.ts";
import { type Job, jobs, URGENCIES } from "../resources/jobs.ts";
import type { JobKind } from "./job_kind.ts";
import { leaseJob, runLeased } from "./lease.ts";

/** What became of a job that an instance was offered. */
interface Offer {
  /** Settles when the job has begun, or cannot begin here. False if no other job of the kind could begin either. */
  begun: Promise<boolean>;
  ended: Promise<void>;
}

const JOBS_PER_LOOK = 50;

/** The jobs of one kind that an instance is running, and those that wait there for a place. */
export class Lane {
  #instance: Instance;
  #kind: JobKind;
  #lookAgainAt: (time: number) => void;
  #places: Places;
  #waiting = new Map<string, Offer>();
  #unended = new Set<Promise<void>>();
  #stopped = false;

  constructor(instance: Instance, kind: JobKind, lookAgainAt: (time: number) => void) {
    this.#instance = instance;
    this.#kind = kind;
    this.#lookAgainAt = lookAgainAt;
    this.#places = new Places(kind.atOnce);
  }

  offer({ id, urgency }: Job): Offer {
    const waiting = this.#waiting.get(id);
    if (waiting) return waiting;

    const begun = Promise.withResolvers<boolean>();
    const attempt = this.#places.run(() => this.#attempt(id, begun.resolve), { first: urgency === "high" });
    const ended = this.#instance.background.track(`A ${this.#kind.name} job`, attempt).then(() => {
      begun.resolve(false);
      this.#unended.delete(ended);
    });
    const offer = { begun: begun.promise, ended };
    this.#unended.add(ended);
    this.#waiting.set(id, offer);
    return offer;
  }

  /** Begins every job that is due, the urgent ones first. */
  async beginDue(): Promise<void> {
    const { store, now } = this.#instance;
    while (true) {
      const due = await Promise.all(
        URGENCIES.map((urgency) =>
          store.take(jobs.indexes.by_kind, JOBS_PER_LOOK, {
            prefix: [this.#kind.name, urgency],
            before: isoTime(now() + 1),
          })
        ),
      );
      const begun = await Promise.all(due.flat().map((job) => this.offer(job).begun));
      if (begun.length === 0 || begun.includes(false)) return;
    }
  }

  async allEnded(): Promise<void> {
    while (this.#unended.size > 0) await Promise.all(this.#unended);
  }

  /** Jobs that wait here stay in the store, for another instance. */
  stop(): void {
    this.#stopped = true;
  }

  async #attempt(id: string, report: (begun: boolean) => void): Promise<void> {
    this.#waiting.delete(id);
    if (this.#stopped) return;
    const leased = await leaseJob(this.#instance, this.#kind.name, id);
    if (leased && "pausedUntil" in leased) return this.#lookAgainAt(leased.pausedUntil);
    report(true);
    const nextAt = leased && await runLeased(this.#instance, this.#kind, leased);
    if (nextAt && nextAt <= this.#instance.now()) this.offer(leased);
    else if (nextAt) this.#lookAgainAt(nextAt);
  }
}
