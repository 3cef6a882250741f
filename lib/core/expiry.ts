/** Frees the space of expired rows. Every record carries its own deadline, which is compared on use. */
import { describeError } from "../support/log.ts";
import { isoTime } from "../support/time.ts";
import type { Instance } from "./instance.ts";
import { enqueue, type JobKind } from "./jobs/job_kind.ts";
import { jobQueueOf } from "./jobs/queue.ts";
import { deleteDead, purgeShared, refsIn, ROWS_PER_SLICE, type Stretch } from "./purge.ts";
import type { Resource } from "./resource.ts";
import { jobs } from "./resources/jobs.ts";
import { foldCount } from "../../kv/counts.ts";

/** For a backlog. One instance cuts it into slices, where all would otherwise race for the same rows. */
export const expiryJob: JobKind<Stretch> = {
  name: "expiry",
  atOnce: 1,
  run: (instance, { payload }) => purgeShared(instance, payload),
};

/** Any number of instances may sweep at once. A failure is logged, and the next sweep takes up what this one left. */
export async function sweepExpired(instance: Instance): Promise<void> {
  try {
    for (const resource of instance.catalog.resources) {
      for (const stretch of expiredStretches(instance, resource)) await sweep(instance, stretch);
      if (resource.counted) await foldCount(instance.store, resource);
    }
    for (const ownSweep of instance.catalog.sweeps) await ownSweep(instance);
  } catch (error) {
    instance.log("error", "The expired-records sweep failed", { error: describeError(error) });
  }
}

async function sweep(instance: Instance, stretch: Stretch): Promise<void> {
  const { value: refs = [] } = await refsIn(instance, stretch).next();
  if (refs.length < ROWS_PER_SLICE) return await deleteDead(instance, stretch, refs);

  const id = stretch.resource;
  const job = await instance.store.transact(async (tx) =>
    await tx.get(jobs, expiryJob.name, id) ?? await enqueue({ tx, now: instance.now() }, expiryJob, stretch, { id })
  );
  void jobQueueOf(instance).wake([job]);
}

function* expiredStretches(instance: Instance, { name: resource, expiry, expiringParts }: Resource): Iterable<Stretch> {
  const past = { before: isoTime(instance.now()) };
  if (expiringParts) yield { resource, index: "by_part_expiry", walk: past };
  if (expiry === "at-expiresAt") yield { resource, index: "by_expiry", walk: past };
}
