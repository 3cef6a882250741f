/**
 * The audit log's rows for an export. Events are written, sealed and dropped meanwhile, and yet each event of the file
 * must be in exactly one of its seals or pending rows.
 */
import type { TableRow } from "../../kv/backup/export_file.ts";
import type { Store } from "../../kv/store.ts";
import { ref } from "../../kv/table.ts";
import { excerptsOf } from "../audit/cursors.ts";
import { auditExcerpts } from "../audit/resources/excerpts.ts";
import { auditSeals, sealId } from "../audit/resources/seals.ts";
import { newestSeal, sealsBetween, withEvents } from "../audit/sealed_log.ts";
import { auditEvents } from "../core/resources/audit_events.ts";
import { pendingEvents } from "../core/resources/pending_events.ts";
import { of } from "./pages.ts";

export async function* auditRows(store: Store): AsyncGenerator<TableRow> {
  const sealedBefore = (await newestSeal(store))?.id ?? sealId(0);
  const pendingBefore = new Set<string>();
  for await (const { events } of store.walk(pendingEvents.primary)) for (const { id } of events) pendingBefore.add(id);

  // Retention deletes an excerpt with its first event, and a seal last. So no row is read without the one that finds it.
  for await (const seal of store.walk(auditSeals.primary, { before: `${sealedBefore} ` })) {
    yield of(auditSeals, seal);
  }
  for await (const event of store.walk(auditEvents.primary)) yield of(auditEvents, event);
  for await (const excerpt of store.walk(auditExcerpts.primary)) {
    if (excerpt.sealId <= sealedBefore) yield of(auditExcerpts, excerpt);
  }

  // What came since may have been missed above, so it is given now, even if that makes twice.
  const pending = await Array.fromAsync(store.walk(pendingEvents.primary));
  const sealedSince = new Set<string>();
  const newest = Number((await newestSeal(store))?.id ?? 0);
  for await (const group of withEvents(store, sealsBetween(store, Number(sealedBefore) + 1, newest))) {
    for (const { seal, events } of group) {
      yield of(auditSeals, seal);
      for (const excerpt of excerptsOf(seal, events.map((event) => event?.orgId))) yield of(auditExcerpts, excerpt);
      for (const [id] of seal.entries) sealedSince.add(id);
      for (const event of events) if (event && !pendingBefore.has(event.id)) yield of(auditEvents, event);
    }
  }
  for (const row of pending.filter(({ events }) => !events.some(({ id }) => sealedSince.has(id)))) {
    yield of(pendingEvents, row);
    const late = row.events.filter(({ id }) => !pendingBefore.has(id)).map(({ id }) => ref(auditEvents, id));
    for (const event of await store.getMany(late)) if (event) yield of(auditEvents, event);
  }
}
