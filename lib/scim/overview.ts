/** What an owner sees of their directory. */
import type { Page } from "../../kv/reader.ts";
import type { Call } from "../core/caller.ts";
import type { PageQuery } from "../core/fields.ts";
import { type AuditEvent, auditEvents } from "../core/resources/audit_events.ts";
import { requireRank } from "../organizations/ranks.ts";
import { totalOf } from "./places.ts";
import { emptyDirectory, scimDirectories } from "./resources/directories.ts";

/** The events are the directory's own, the newest first. */
export async function directoryOverview(
  { instance: { store }, caller }: Call,
  orgId: string,
  { outcome, ...query }: PageQuery & Pick<AuditEvent, "outcome">,
): Promise<{ users: number; groups: number; lastRefusedAt: string | null; events: Page<AuditEvent> }> {
  await requireRank(store, caller, orgId, "owner");
  const { by_directory } = auditEvents.indexes;
  const [directory, events, [refusal]] = await Promise.all([
    store.get(scimDirectories, orgId),
    store.page(by_directory, { ...query, prefix: [orgId, outcome], reverse: true }),
    store.take(by_directory, 1, { prefix: [orgId, "failure"], reverse: true }),
  ]);
  const { users, groups } = directory ?? emptyDirectory(orgId);
  return { users: totalOf(users), groups: totalOf(groups), lastRefusedAt: refusal?.time ?? null, events };
}
