/** Holds each SCIM directory's block sizes against its rows. An export under load can catch the two apart. */
import { isDeepStrictEqual } from "node:util";
import type { Inspection } from "../../kv/backup/findings.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Store } from "../../kv/store.ts";
import type { Index, Row } from "../../kv/table.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { blockOf } from "../scim/places.ts";
import { scimDirectories } from "../scim/resources/directories.ts";
import { entries } from "../scim/resources/entries.ts";
import { groups } from "../scim/resources/groups.ts";

export async function checkDirectories(store: Store, { repair, report }: Inspection): Promise<void> {
  for await (const stored of store.walk(scimDirectories.primary)) {
    const { orgId } = stored;
    const counted = {
      orgId,
      users: await blockSizes(store, entries.indexes.by_place, orgId, stored.users),
      groups: await blockSizes(store, groups.indexes.by_place, orgId, stored.groups),
    };
    if (isDeepStrictEqual(counted, stored)) continue;
    const isWrong = await store.transact(async (tx) => {
      // A directory that changed meanwhile is left to the next run.
      const isStill = isDeepStrictEqual(await tx.get(scimDirectories, orgId), stored) &&
        await tx.get(organizations, orgId);
      if (isStill && repair) await tx.put(scimDirectories, counted);
      return isStill;
    });
    const message = `scim_directory/${orgId} miscounts its users or groups`;
    if (isWrong) report({ kind: "wrong-count", message, repaired: repair });
  }
}

async function blockSizes<R extends Row>(
  reader: Reader,
  byPlace: Index<R>,
  orgId: string,
  stored: number[],
): Promise<number[]> {
  const sizes = stored.map(() => 0);
  for await (const batch of reader.refBatches(byPlace, { prefix: [orgId] })) {
    for (const block of batch.map(({ parts: [, place] }) => blockOf(place))) sizes[block] = (sizes[block] ?? 0) + 1;
  }
  return Array.from(sizes, (size) => size ?? 0);
}
