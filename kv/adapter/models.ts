import type { Reader } from "../reader.ts";
import type { Row, Table } from "../table.ts";
import type { Transaction } from "../transaction.ts";
import type { Where } from "./where.ts";

/** What the service adds to one of Better Auth's models. */
export interface ModelRules<R extends Row = Row> {
  /** False hides a row that has ended but is not yet deleted. */
  visible?(reader: Reader, row: R): Promise<boolean>;
  /** Adds the service's own fields to a new row, or refuses it. */
  creating?(tx: Transaction, row: R): Promise<R>;
  updating?(tx: Transaction, before: R, after: R): Promise<R>;
  /** True when the deletion has been taken care of. */
  deleteManyShortcut?(tx: Transaction, where: Where): Promise<boolean>;
  /** The stored rows that may match, for a query that no index serves well by its fields alone. Null for any other. */
  candidates?(reader: Reader, where: Where): Promise<R[] | null>;
  toStored?(row: Row): Row;
  fromStored?(row: Row): Row;
  /** `pinnedValues`, for models whose keys are derived from their fields. */
  keyValues?(where: Where, field: string): string[] | undefined;
}

/** How one of Better Auth's models is stored. */
export interface Model extends ModelRules {
  table: Table;
}
