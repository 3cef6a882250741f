import { formatAfter } from "../../kv/format.ts";
import type { Migration } from "../../kv/migration.ts";
import type { Table } from "../../kv/table.ts";
import { notedCleanups, outbox } from "./format_1.ts";
import { toFormat2 } from "./to_format_2.ts";

/** The first leads from format 1 to format 2. */
export const MIGRATIONS: readonly Migration[] = [toFormat2];

export const FORMAT_VERSION = formatAfter(MIGRATIONS);

/** Tables that an older export may hold, and that a migration empties. */
export const RETIRED_TABLES: readonly Table[] = [outbox, notedCleanups];
