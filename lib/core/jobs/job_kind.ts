import type { Transaction } from "../../../kv/transaction.ts";
import { hasPassed, isoTime } from "../../support/time.ts";
import type { Instance } from "../instance.ts";
import { type Job, jobs } from "../resources/jobs.ts";

export interface JobKind<Payload = unknown> {
  name: string;
  /** How many run at once on one instance. Each kind has its own places, so a slow kind delays no other. */
  atOnce: number;
  /** The job is done when this returns nothing. If it throws, the job is tried again. */
  run(instance: Instance, job: Job<Payload>): Promise<Retry | Continuation | void>;
}

export interface Retry {
  /** The wait that was asked for. Without it, the wait doubles from five seconds to ten minutes. */
  afterMs?: number;
  /** Every job of the kind waits, on every instance, as when a rate limit is reached. */
  pausesKind?: boolean;
}

/** Nothing went wrong, and there is more to do at that time. */
export interface Continuation {
  continueAt: number;
}

export type JobOptions = Partial<Pick<Job, "id" | "secret" | "urgency">>;

export function newJob<Payload>(kind: JobKind<Payload>, payload: Payload, now: number, options: JobOptions = {}): Job {
  const { id = crypto.randomUUID(), secret = null, urgency = "normal" } = options;
  const time = isoTime(now);
  return { kind: kind.name, id, payload, secret, urgency, dueAt: time, lease: null, failures: 0, createdAt: time };
}

/** Adds a job to a transaction. One with an `id` replaces any of that id, even while it runs, and spends a check. */
export function enqueue<Payload>(
  { tx, now }: { tx: Transaction; now: number },
  kind: JobKind<Payload>,
  payload: Payload,
  options: JobOptions = {},
): Promise<Job> {
  const job = newJob(kind, payload, now, options);
  return options.id ? tx.put(jobs, job) : tx.insert(jobs, job);
}

/**
 * Makes sure that the job of this id runs after the commit. One that is running finishes first, and then runs again, so
 * a job that works off a list neither runs twice at once nor misses an entry. It spends a check.
 */
export async function summon<Payload>(
  { tx, now }: { tx: Transaction; now: number },
  kind: JobKind<Payload>,
  payload: Payload,
  options: JobOptions & Pick<Job, "id">,
): Promise<Job> {
  const job = await tx.get(jobs, kind.name, options.id);
  if (job?.lease) return await tx.put(jobs, { ...job, summoned: true });
  if (job && hasPassed(job.dueAt, now)) return (await tx.guard(jobs, kind.name, job.id))!;
  return await enqueue({ tx, now }, kind, payload, options);
}
