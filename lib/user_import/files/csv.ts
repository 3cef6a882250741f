/** Delimited text, as spreadsheets and export tools write it. */
import { pipeline, Readable } from "node:stream";
import { CsvError, type Options, parse } from "csv-parse";
import { parse as parseAtOnce } from "csv-parse/sync";
import { ImportError } from "../errors.ts";
import { faultAt, LONGEST_ROW, type Place, plainName, Row } from "./row.ts";
import { lineBreaksIn, type Text } from "./text.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const LINES_SEARCHED = 30;

/** The header is the line with most of these, and at least one of the first list. */
const KEY_COLUMNS = ["email", "emailaddress", "primaryemailaddress", "userid"];
const COMMON_COLUMNS = [...KEY_COLUMNS, "id", "name", "emailverified", "disabled", "passwordhash", "roles", "provider"];

/** Only Firebase writes no header, and its rows have at least this many fields. They are named by their number. */
export const FEWEST_UNNAMED_FIELDS = 23;

interface Layout {
  delimiter: string;
  /** How many lines come before the first row. */
  skipped: number;
  header?: string[];
}

export async function* csvRows(text: Text): AsyncGenerator<Row> {
  const lines = text.head.split("\n", LINES_SEARCHED);
  const { delimiter, skipped, header } = layoutOf(lines, text.name);
  for (const [i, above] of lines.slice(0, skipped).entries()) {
    if (!/@.*\./.test(above) || !above.includes(delimiter)) continue;
    yield new Row({ file: text.name, line: i + 1 }, [], { fault: "it stands above the header" });
  }

  let line = skipped + 1;
  const numbered = (cells: string[]): unknown => {
    const place = { file: text.name, line };
    for (const cell of cells) line += lineBreaksIn(cell);
    line++;
    return [place, cells];
  };
  const parser = parse({ ...optionsFor(delimiter), on_record: numbered as Options["on_record"] });
  try {
    const rest = Readable.from(withoutStart(text.chunks(), lines.slice(0, skipped)));
    for await (const [place, cells] of pipeline(rest, parser, () => {}) as AsyncIterable<[Place, string[]]>) {
      // Files that were joined repeat their header.
      if (cells.some(isFilled) && !header?.every((name, i) => name === cells[i])) yield rowOf(place, cells, header);
    }
  } catch (error) {
    // Its own message may quote a field.
    throw error instanceof CsvError ? faultAt({ file: text.name, line }, "a quote is opened and never closed") : error;
  }
}

function optionsFor(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: "\n",
    relax_column_count: true,
    relax_quotes: true,
    ltrim: delimiter !== "\t",
    max_record_size: LONGEST_ROW,
  };
}

function layoutOf(lines: string[], file: string): Layout {
  const splits = lines.flatMap((line, at) =>
    DELIMITERS.map((delimiter) => ({ at, delimiter, cells: split(line, delimiter) }))
  );
  const among = (cells: string[], names: string[]): number =>
    cells.filter((cell) => names.includes(plainName(cell))).length;
  const [best] = splits.filter(({ cells }) => among(cells, KEY_COLUMNS) > 0)
    .sort((a, b) => among(b.cells, COMMON_COLUMNS) - among(a.cells, COMMON_COLUMNS));
  if (best) {
    const names = best.cells.map(plainName);
    const twice = best.cells.find((_, i) => names[i] && names.indexOf(names[i]) !== i);
    if (twice) throw faultAt({ file, line: best.at + 1 }, `two columns are named "${twice}"`);
    return { delimiter: best.delimiter, skipped: best.at + 1, header: best.cells };
  }
  const unnamed = splits.find(({ cells }) => cells.length >= FEWEST_UNNAMED_FIELDS && isFilled(cells[1] + cells[2]));
  if (unnamed) return { delimiter: unnamed.delimiter, skipped: unnamed.at };
  throw new ImportError(`${file}: none of its first ${LINES_SEARCHED} lines is a header with a column "email"`);
}

function split(line: string, delimiter: string): string[] {
  try {
    return parseAtOnce(line, optionsFor(delimiter))[0] ?? [];
  } catch {
    return [];
  }
}

async function* withoutStart(chunks: AsyncIterable<string>, lines: string[]): AsyncGenerator<string> {
  let left = lines.reduce((length, line) => length + line.length + 1, 0);
  for await (const chunk of chunks) {
    if (chunk.length > left) yield chunk.slice(left);
    left = Math.max(0, left - chunk.length);
  }
}

function rowOf(place: Place, cells: string[], header?: string[]): Row {
  const values = cells.map((cell) => isFilled(cell) ? cell : null);
  if (!header) return new Row(place, Object.entries(values));
  const fields = header.map((name, i): [string, unknown] => [name, values[i]]).filter(([name]) => name.trim());
  const sizes = `it has ${cells.length} fields, and the header ${header.length}`;
  if (values.some((value, i) => value && !header[i]?.trim() && i > 0)) {
    return new Row(place, fields, { fault: `${sizes}, and a value stands under no name. Is a quote missing?` });
  }
  const short = header.slice(cells.length).some(isFilled);
  return new Row(place, fields, { remark: short ? `${sizes}: the last ones are taken to be empty` : undefined });
}

/** Database tools write an empty field as a word. */
function isFilled(cell: string): boolean {
  return !/^\s*(null|NULL|\\N)?\s*$/.test(cell);
}
