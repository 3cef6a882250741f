/** SQL's cascades. A deletion, or a raised epoch, takes effect at once, and a job removes the rows that it ended. */
import type { Reader } from "../../kv/reader.ts";
import { primaryKeyOf, type Ref, ref, type Table } from "../../kv/table.ts";
import type { RowChange } from "../../kv/transaction.ts";
import type { Dependent } from "./catalog.ts";
import type { Change } from "./change.ts";
import type { Origin } from "./events.ts";
import { type JobKind, newJob } from "./jobs/job_kind.ts";
import { purgeShared } from "./purge.ts";
import { type Job, jobs } from "./resources/jobs.ts";

interface Cleanup {
  /** The parent's resource and primary key. */
  resource: string;
  id: string;
  /** Who deleted the parent. */
  origin?: Origin;
}

export const cleanupJob: JobKind<Cleanup> = {
  name: "cleanup",
  atOnce: 4,
  async run(instance, { payload: { resource, id, origin } }): Promise<void> {
    const { store, catalog } = instance;
    const table = catalog.resourceNamed(resource);
    const gone = !await store.get(table, id);
    for (const { resource: { name }, parent, deleteBy, audited } of catalog.dependents) {
      if (parent.resource !== table || !(gone || parent.epoch)) continue;
      await purgeShared(instance, {
        resource: name,
        index: deleteBy,
        walk: { prefix: [id] },
        origin: audited && origin,
      });
    }
  },
};

/** One job for each parent, so that `verify` can tell rows that wait for it from rows that were lost. */
export function newCleanup(cleanup: Cleanup, now: number): Job {
  return newJob(cleanupJob, cleanup, now, { id: `${cleanup.resource}/${cleanup.id}` });
}

export function cleanupRef(parent: Table, id: string): Ref<Job> {
  return ref(jobs, cleanupJob.name, `${parent.name}/${id}`);
}

export async function* pendingCleanups(reader: Reader): AsyncGenerator<Cleanup> {
  for await (const { payload } of reader.walk(jobs.primary, { prefix: [cleanupJob.name] })) yield payload as Cleanup;
}

export async function scheduleCleanup(change: Change, { table, before, after }: RowChange): Promise<void> {
  const { tx, now, actor, client, instance: { catalog } } = change;
  const ends = ({ parent: { resource, epoch } }: Dependent): boolean =>
    resource === table && (!after || (!!epoch && epoch(after) !== epoch(before!)));
  if (!before || !catalog.dependents.some(ends)) return;

  const { requestId, ipAddress, userAgent } = client;
  const origin = after ? undefined : { actor, client: { requestId, ipAddress, userAgent } };
  await tx.put(jobs, newCleanup({ resource: table.name, id: primaryKeyOf(table, before)[0], origin }, now));
}
