/** JSON of any size, a record at a time: an array, an object a line, or the lists in a Keycloak or Firebase export. */
import { isObject } from "../../support/objects.ts";
import { faultAt, LONGEST_ROW, type Place, Row } from "./row.ts";
import type { Text } from "./text.ts";

/** The items of these lists are rows, and what remains of the object around them is one too. */
const OPENS_LIST = /"(users|organizations)"\s*:\s*$/;
const KEY_ROOM = 64;
/** The `table` of that object. */
export const WRAPPER = "wrapper";

export function jsonRows(text: Text): AsyncGenerator<Row> {
  const [first, second = ""] = text.head.trimStart().split(/\n\s*/, 2);
  const onePerLine = first.endsWith("}") && first.startsWith("{") && second.startsWith("{") &&
    !/"users"\s*:\s*\[/.test(first);
  return onePerLine ? lineRows(text) : scannedRows(text);
}

/** Here a damaged row spoils no other. */
async function* lineRows({ name: file, chunks }: Text): AsyncGenerator<Row> {
  let [line, rest] = [0, ""];
  for await (const chunk of chunks()) {
    const lines = chunk.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    for (const json of lines) {
      line++;
      if (json.trim()) yield rowOf({ file, line }, json);
    }
    requireShort(rest, { file, line: line + 1 });
  }
  if (rest.trim()) yield rowOf({ file, line: line + 1 }, rest);
}

interface Open {
  place: Place;
  /** How many brackets are around it. */
  depth: number;
  json: string;
  table?: string;
  /** The list of its own that is being read. Its text is set aside meanwhile. */
  list?: string;
}

async function* scannedRows({ name: file, chunks }: Text): AsyncGenerator<Row> {
  /** The record being read, after the one whose list it is in. */
  const open: Open[] = [];
  let [line, depth, inString, escaped] = [1, 0, false, false];

  for await (const chunk of chunks()) {
    let kept = 0;
    const keep = (end: number): void => {
      const record = open.at(-1);
      if (record && !record.list) requireShort(record.json += chunk.slice(kept, end), record.place);
      kept = end;
    };
    for (let at = 0; at < chunk.length; at++) {
      const character = chunk[at];
      if (character === "\n") {
        if (inString) throw faultAt({ file, line }, "a string does not end on its line");
        line++;
      } else if (inString) {
        inString = escaped || character !== '"';
        escaped = !escaped && character === "\\";
      } else if (open.length > 0 && !open.at(-1)!.list) {
        const record = open.at(-1)!;
        if (character === '"') inString = true;
        else if (character === "{") depth++;
        else if (character === "[") {
          if (++depth !== record.depth + 2 || open.length > 1) continue;
          keep(at);
          record.list = OPENS_LIST.exec(record.json.slice(-KEY_ROOM))?.[1];
        } else if ((character === "}" || character === "]") && --depth === record.depth) {
          keep(at + 1);
          open.pop();
          yield rowOf(record.place, record.json, record.table);
        }
      } else if (character === "{") {
        keep(at);
        open.push({ place: { file, line }, depth: depth++, json: "", table: open[0]?.list });
      } else if (character === "[" && depth === 0) {
        depth++;
      } else if (character === "]" && depth > 0) {
        depth--;
        keep(at + 1);
        if (open[0]) Object.assign(open[0], { list: undefined, json: `${open[0].json}[]`, table: WRAPPER });
      } else if (!/[\s,]/.test(character)) {
        throw faultAt({ file, line }, "this is not a list of JSON objects");
      }
    }
    keep(chunk.length);
  }
  if (depth > 0) {
    throw faultAt(open.at(-1)?.place ?? { file, line }, "the JSON is cut short: what opens here never closes");
  }
}

function rowOf(place: Place, json: string, table?: string): Row {
  try {
    const value = JSON.parse(json.replace(/,\s*$/, ""));
    if (isObject(value)) return new Row(place, Object.entries(value), { table });
  } catch {
    // The parser's message may quote a hash.
  }
  return new Row(place, [], { table, fault: "it is not a valid JSON object" });
}

function requireShort(json: string, place: Place): void {
  if (json.length > LONGEST_ROW) throw faultAt(place, "this record is longer than 16 MiB");
}
