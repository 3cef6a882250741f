import type { Row } from "../files/row.ts";
import type { Source } from "../files/source.ts";
import type { ReadRow } from "../intake.ts";
import type { Staging } from "../staging.ts";

/** What the files do not hold, and the operator gives. Each is the text of a file. */
export interface SourceSecrets {
  oldSecret?: string;
  hashConfig?: string;
}

export interface Reading extends SourceSecrets {
  staging: Staging;
  now: number;
  /** Goes through the rows of all files. It may be called again. */
  eachRow(read: ReadRow): Promise<void>;
  /** Reports something that holds for the whole export. */
  lostForAll(reason: string): void;
}

export interface Format {
  /** Asked of a file's first rows, until one format says yes. */
  recognizes(row: Row, kind: Source["kind"]): boolean;
  read(reading: Reading): Promise<void>;
}

/** Says once for each table that it stays behind. */
export function tablesLeftBehind(staging: Staging): (row: Row) => void {
  const seen = new Set<string>();
  return ({ place, origin: { table = "" } }) => {
    if (seen.has(table) || /^(sqlite_|_cf_)/.test(table)) return;
    seen.add(table);
    staging.report(place, "skipped", table, "this table is not imported");
  };
}
