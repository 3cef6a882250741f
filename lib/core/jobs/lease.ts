/** One attempt at a job. The lease keeps other instances away, and lapses by itself when its holder is killed. */
import { StoreUnavailableError } from "../../../kv/errors.ts";
import { type Meta, meta } from "../../../kv/meta.ts";
import { type Ref, ref } from "../../../kv/table.ts";
import type { Transaction } from "../../../kv/transaction.ts";
import { describeError } from "../../support/log.ts";
import { DAY, hasPassed, isoTime, MINUTE, SECOND } from "../../support/time.ts";
import type { Instance } from "../instance.ts";
import { type Job, jobs } from "../resources/jobs.ts";
import type { JobKind, Retry } from "./job_kind.ts";

export const JOB_LEASE = 30 * SECOND;
const FIRST_RETRY_DELAY = 5 * SECOND;
const MAX_RETRY_DELAY = 10 * MINUTE;

/** The leased job; null if it is done or another has it; or the end of its kind's pause. */
export function leaseJob(
  { store, now }: Instance,
  kind: string,
  id: string,
): Promise<Job | null | { pausedUntil: number }> {
  return store.transact(async (tx) => {
    const [job, pause] = await tx.getMany([ref(jobs, kind, id), pauseOf(kind)]);
    if (pause && Number(pause.value) > now()) return { pausedUntil: Number(pause.value) };
    if (!job || !hasPassed(job.dueAt, now())) return null;
    const { summoned: _, ...waiting } = job;
    return await tx.put(jobs, { ...waiting, lease: crypto.randomUUID(), dueAt: isoTime(now() + JOB_LEASE) });
  });
}

/** Runs a leased job and stores the outcome. Gives the time of its next attempt, if it needs one. */
export async function runLeased(instance: Instance, kind: JobKind, job: Job): Promise<number | null> {
  const { now, background, log } = instance;
  const renew = (tx: Transaction, held: Job): Promise<Job> =>
    tx.put(jobs, { ...held, dueAt: isoTime(now() + JOB_LEASE) });
  const renewal = setInterval(
    () => background.track("Renewing a lease", whileHeld(instance, job, renew)),
    JOB_LEASE / 3,
  );
  const outcome = await kind.run(instance, job).catch((error): Retry => {
    const level = error instanceof StoreUnavailableError ? "warn" : "error";
    log(level, `A ${kind.name} job failed, and will be retried`, { jobId: job.id, error: describeError(error) });
    return {};
  }).finally(() => clearInterval(renewal));

  if (!outcome || "continueAt" in outcome) return await finish(instance, job, outcome ? outcome.continueAt : null);
  const retryAt = now() + delayOf(outcome, job.failures);
  await whileHeld(instance, job, async (tx, held) => {
    await tx.put(jobs, { ...held, lease: null, failures: held.failures + 1, dueAt: isoTime(retryAt) });
    if (outcome.pausesKind) await pauseUntil(tx, kind.name, retryAt);
  });
  return retryAt;
}

/** A job that goes on counts as a new one, so that its age shows how long work has waited. */
function finish(instance: Instance, job: Job, continueAt: number | null): Promise<number | null> {
  return whileHeld(instance, job, async (tx, { summoned, ...held }) => {
    const next = summoned ? instance.now() : continueAt;
    if (next === null) await tx.delete(jobs, held);
    else await tx.put(jobs, { ...held, lease: null, failures: 0, dueAt: isoTime(next), createdAt: isoTime(next) });
    return next;
  });
}

function whileHeld<T>(
  { store }: Instance,
  job: Job,
  write: (tx: Transaction, held: Job) => Promise<T>,
): Promise<T | null> {
  return store.transact(async (tx) => {
    const current = await tx.get(jobs, job.kind, job.id);
    return current && current.lease === job.lease ? await write(tx, current) : null;
  });
}

/** A pause lasts as long as was asked: the job was not at fault, and all the others wait with it. */
function delayOf({ afterMs = 0, pausesKind }: Retry, failures: number): number {
  const asked = Math.min(afterMs, DAY);
  const backoff = Math.min(FIRST_RETRY_DELAY * 2 ** failures, MAX_RETRY_DELAY);
  return pausesKind && asked > 0 ? asked : Math.max(asked, backoff);
}

async function pauseUntil(tx: Transaction, kind: string, time: number): Promise<void> {
  const [pause] = await tx.getMany([pauseOf(kind)]);
  if (!pause || Number(pause.value) < time) await tx.put(meta, { name: `pause:${kind}`, value: time });
}

function pauseOf(kind: string): Ref<Meta> {
  return ref(meta, `pause:${kind}`);
}
