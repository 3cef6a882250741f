import { stringify } from "csv-stringify/sync";
import type { AuditEvent } from "../core/resources/audit_events.ts";

export const EXPORT_CONTENT_TYPES = {
  ndjson: "application/x-ndjson; charset=utf-8",
  csv: "text/csv; charset=utf-8",
} as const;

export type ExportFormat = keyof typeof EXPORT_CONTENT_TYPES;

const COLUMNS = [
  "id",
  "time",
  "category",
  "type",
  "outcome",
  "actorType",
  "actorId",
  "orgId",
  "userId",
  "ipAddress",
  "userAgent",
  "requestId",
  "details",
];

/** Reads events only as fast as the client takes them. */
export function exportEvents(events: AsyncIterable<AuditEvent>, format: ExportFormat): ReadableStream<Uint8Array> {
  return ReadableStream.from(lines(events, format)).pipeThrough(new TextEncoderStream());
}

async function* lines(events: AsyncIterable<AuditEvent>, format: ExportFormat): AsyncGenerator<string> {
  if (format === "csv") yield csvLine(COLUMNS);
  for await (const event of events) {
    if (format === "ndjson") {
      yield JSON.stringify(event) + "\n";
    } else {
      const cells: Record<string, unknown> = { ...event, actorType: event.actor.type, actorId: event.actor.id };
      yield csvLine(COLUMNS.map((column) => cells[column]));
    }
  }
}

/** A cell that a spreadsheet would run as a formula gets a leading apostrophe. */
function csvLine(cells: unknown[]): string {
  return stringify([cells], { escape_formulas: true, record_delimiter: "windows", quoted_match: /[\r\n;]/ });
}
