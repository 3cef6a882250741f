/** What is kept twice for the sake of lists: the numbers of rows, and users' names in their memberships. */
import type { Inspection } from "../../kv/backup/findings.ts";
import { addToCount, type CountPart, countParts, guardCount, sumOf } from "../../kv/counts.ts";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import type { Store } from "../../kv/store.ts";
import { ref, type Table } from "../../kv/table.ts";
import { RESOURCES } from "../assembly/catalog.ts";
import { jobs } from "../core/resources/jobs.ts";
import { labelIsStale, relabel, relabelJob } from "../organizations/member_labels.ts";
import { members } from "../organizations/resources/members.ts";
import { users } from "../users/resources/users.ts";
import { pagesOfRows } from "./pages.ts";

export async function checkCopies(store: Store, inspection: Inspection): Promise<void> {
  for (const table of RESOURCES.filter(({ counted }) => counted)) await checkCount(store, table, inspection);
  await checkLabels(store, inspection);
}

/** Every commit that changes the number writes a part, so the rows were counted exactly if the parts stood still. */
async function checkCount(store: Store, table: Table, { repair, report }: Inspection): Promise<void> {
  const wrong = await store.transact(async (tx) => {
    const before = await partsOf(store, table);
    let counted = 0;
    for await (const batch of store.refBatches(table.primary, { batchSize: MAX_ENTRIES_PER_LIST })) {
      counted += batch.length;
    }
    const kept = sumOf(before);
    if (kept === counted) return null;
    // Guarded before the second look, so that two repairs do not both add the difference.
    await guardCount(tx, table);
    if (JSON.stringify(before) !== JSON.stringify(await partsOf(store, table))) return null;
    if (repair) await addToCount(tx, table, counted - kept);
    return `${table.name} has ${counted} records, but its count is ${kept}`;
  });
  if (wrong) report({ kind: "wrong-count", message: wrong, repaired: repair });
}

function partsOf(store: Store, { name }: Table): Promise<CountPart[]> {
  return store.take(countParts.primary, Infinity, { prefix: [name] });
}

async function checkLabels(store: Store, { repair, report }: Inspection): Promise<void> {
  for await (const page of pagesOfRows(store, members.primary)) {
    const people = await store.getMany(page.map(({ userId }) => ref(users, userId)));
    for (const { organizationId, userId } of page.filter((member, i) => labelIsStale(member, people[i]))) {
      const membership = ref(members, organizationId, userId);
      const [member, user, job] = await store.getMany([
        membership,
        ref(users, userId),
        ref(jobs, relabelJob.name, userId),
      ]);
      if (job || !labelIsStale(member, user)) continue;
      if (repair) await store.transact((tx) => relabel(tx, userId, [membership]));
      const message = `member/${organizationId}/${userId} is not listed under its user's name and address`;
      report({ kind: "stale-label", message, repaired: repair });
    }
  }
}
