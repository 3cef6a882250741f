import { cleanups, organizations, users } from "../../kv/schema.ts";
import type { Change } from "../change.ts";

/** A deletion or a raised epoch takes effect in its own commit. This notes, in that commit, that rows are left over. */
export async function scheduleCleanups({ tx }: Change): Promise<void> {
  for (const { before, after } of tx.changes(users)) {
    if (before && (after?.sessionEpoch !== before.sessionEpoch || after.credentialEpoch !== before.credentialEpoch)) {
      await tx.put(cleanups, { kind: "user", id: before.id, requestId: crypto.randomUUID() });
    }
  }
  for (const { before, after } of tx.changes(organizations)) {
    if (before && !after) {
      await tx.put(cleanups, { kind: "organization", id: before.id, requestId: crypto.randomUUID() });
    }
  }
}
