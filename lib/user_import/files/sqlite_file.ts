import { DatabaseSync } from "node:sqlite";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ImportError } from "../errors.ts";
import { Row } from "./row.ts";
import type { InputFile } from "./text.ts";

export const SQLITE_MARK = "SQLite format 3\0";

/** Views and virtual tables are programs, and are left alone. */
const PLAIN_TABLES = "select name from pragma_table_list where schema = 'main' and type = 'table' order by name";
const ROWS_PER_TURN = 1000;

/** Every table's rows, from one snapshot, so the database may be in use. */
export async function* databaseRows({ name, path }: InputFile): AsyncGenerator<Row> {
  let database: DatabaseSync | undefined;
  try {
    database = new DatabaseSync(path, { readOnly: true });
    database.exec("pragma trusted_schema = off; pragma busy_timeout = 5000; begin");
    for (const { name: table } of database.prepare(PLAIN_TABLES).all() as { name: string }[]) {
      if (table.startsWith("sqlite_")) continue;
      const statement = database.prepare(`select * from "${table.replaceAll('"', '""')}"`);
      statement.setReadBigInts(true);
      let line = 0;
      for (const record of statement.iterate()) {
        yield new Row({ file: `${name}#${table}`, line: ++line }, Object.entries(record), { table });
        if (line % ROWS_PER_TURN === 0) await nextTurn();
      }
    }
  } catch (error) {
    throw new ImportError(
      `${name} cannot be read as a database, which must not be packed: ${(error as Error).message}`,
    );
  } finally {
    database?.close();
  }
}
