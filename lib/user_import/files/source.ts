import { ImportError } from "../errors.ts";
import { csvRows } from "./csv.ts";
import { jsonRows } from "./json.ts";
import type { Row } from "./row.ts";
import { dumpRows } from "./sql_dump.ts";
import { databaseRows, SQLITE_MARK } from "./sqlite_file.ts";
import { firstBytes, type InputFile, openText } from "./text.ts";

export interface Source {
  name: string;
  kind: "database" | "json" | "csv";
  encodingIsGuessed: boolean;
  /** From the start, each time. */
  rows(): AsyncGenerator<Row>;
}

const JSON_START = /^\s*(\{|\[\s*[{\]])/;
const NOTE_BEFORE_JSON = /^(\/\/|\/\*|#|```).*\n\s*[{[]/;
const SQL_START = /^\s*(create table|insert into|pragma \w|copy .* from stdin|-- (postgresql|mysql|mariadb) .*dump)/im;

/** Goes by what a file holds, never by its name. */
export async function openSource(file: InputFile, encoding?: string): Promise<Source> {
  const { name } = file;
  if ((await firstBytes(file)).toString("latin1").startsWith(SQLITE_MARK)) {
    return { name, kind: "database", encodingIsGuessed: false, rows: () => databaseRows(file) };
  }
  const text = await openText(file, encoding);
  if (!text.head.trim()) throw new ImportError(`${name} is empty`);
  if (NOTE_BEFORE_JSON.test(text.head)) throw new ImportError(`${name}:1: JSON takes no comment or fence: remove it`);
  const [kind, read] = JSON_START.test(text.head)
    ? ["json", jsonRows] as const
    : SQL_START.test(text.head)
    ? ["database", dumpRows] as const
    : ["csv", csvRows] as const;
  return { name, kind, encodingIsGuessed: text.guessed, rows: () => read(text) };
}
