/** Frees the space of expired rows. Every record carries its own deadline, which is compared on use. */
import { describeError } from "../support/log.ts";
import { isoTime } from "../support/time.ts";
import type { Instance } from "./instance.ts";
import { enqueue, type JobKind } from "./jobs/job_kind.ts";
import { jobQueueOf } from "./jobs/queue.ts";
import { deleteDead, purgeShared, refsIn, ROWS_PER_SLICE, type Stretch } from "./purge.ts";
import type { Resource } from "./resource.ts";
import { jobs } from "./resources/jobs.ts";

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
      const stretch = expiredStretch(instance, resource);
      if (stretch) await sweep(instance, stretch);
    }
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

function expiredStretch(instance: Instance, { name, expiry }: Resource): Stretch | null {
  if (expiry === "at-expiresAt") {
    return { resource: name, index: "by_expiry", walk: { before: isoTime(instance.now()) } };
  }
  if (expiry === "never" || !("keepFrom" in expiry)) return null;
  return { resource: name, index: "primary", walk: { before: expiry.keepFrom(instance) } };
}
