/** Reads the rows out of a dump by SQLite, D1 or pg_dump. No database sees its text, so it can do nothing. */
import { ImportError } from "../errors.ts";
import { faultAt, type Place, Row } from "./row.ts";
import { SqlTokens } from "./sql_tokens.ts";
import type { Text } from "./text.ts";

/** What dumps hold besides rows. Any other statement might have changed the data, and is reported. */
const HARMLESS = /^(pragma|analyze|create|alter|drop|set|select|comment|grant|revoke|reset|delete from sqlite_\w+)\b/;
const CONSTRAINT = /^(constraint|primary|foreign|unique|check)$/i;
const COPY_ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const MOST_TOKENS = 100_000;

/** Stands for a value that is no plain literal. A row is refused if such a field of it is needed. */
const EXPRESSION = Symbol("expression");

interface Target {
  table: string;
  columns: string[];
}

export async function* dumpRows(text: Text): AsyncGenerator<Row> {
  if (/^-- (MySQL|MariaDB) dump/m.test(text.head)) {
    throw new ImportError(`${text.name} is a MySQL dump. Only those of SQLite, D1 and Postgres can be read`);
  }
  const tokens = new SqlTokens(text);
  const dump = new Dump();
  const here = (): Place => ({ file: text.name, line: tokens.line });
  while (await tokens.more()) {
    for (let token; (token = dump.copying ? tokens.nextLine() : tokens.next()) !== undefined;) {
      const row = dump.copying ? dump.takeCopied(token, here()) : dump.take(token, here);
      if (row) yield row;
    }
  }
  if (dump.unfinished) throw faultAt(here(), "the dump is cut short");
}

class Dump {
  /** Set while the lines are the rows of a COPY. */
  copying?: Target;
  #inserting?: Target;
  #columns = new Map<string, string[]>();
  #inTransaction = false;
  /** The statement so far; after an INSERT's VALUES, the row so far. */
  #tokens: string[] = [];
  #start!: Place;
  #depth = 0;

  get unfinished(): boolean {
    return this.#inTransaction || this.#tokens.length > 0 || !!(this.copying ?? this.#inserting);
  }

  take(token: string, here: () => Place): Row | undefined {
    const tokens = this.#tokens;
    if (tokens.length === 0) {
      if (token === ",") return;
      this.#start = here();
    }
    if (token === ";" && !insideTrigger(tokens)) return this.#endStatement();
    if (tokens.push(token) > MOST_TOKENS) throw faultAt(this.#start, "this statement is too long");
    if (token === "(") this.#depth++;
    else if (token === ")") {
      if (--this.#depth > 0 || !this.#inserting || tokens[0] !== "(") return;
      return rowOf(this.#start, this.#inserting, itemsIn(tokens.splice(0)).map(valueOf));
    } else if (this.#depth === 0 && /^values$/i.test(token) && /^(insert|replace)$/i.test(tokens[0])) {
      this.#inserting = this.#targetIn(tokens.splice(0).slice(0, -1), /^into$/i);
    }
  }

  takeCopied(line: string, place: Place): Row | undefined {
    if (line === "\\.") this.copying = undefined;
    if (!line || !this.copying) return;
    const unescaped = (field: string): string => field.replace(/\\(.)/g, (_, next) => COPY_ESCAPES[next] ?? next);
    return rowOf(place, this.copying, line.split("\t").map((field) => field === "\\N" ? null : unescaped(field)));
  }

  #endStatement(): Row | undefined {
    const [tokens, inserted] = [this.#tokens.splice(0), this.#inserting];
    if (this.#depth !== 0) throw faultAt(this.#start, "the brackets of this statement do not match");
    this.#inserting = undefined;
    if (inserted || tokens.length === 0) return;
    const words = tokens.slice(0, 3).map(nameIn).join(" ").toLowerCase();
    if (/^(begin|commit|end)\b/.test(words)) this.#inTransaction = words.startsWith("begin");
    else if (words.startsWith("create table")) {
      const { table, columns } = this.#targetIn(tokens, /^(table|exists)$/i);
      this.#columns.set(table, columns);
    } else if (words.startsWith("copy") && /^stdin$/i.test(tokens.at(-1)!)) {
      this.copying = this.#targetIn(tokens.slice(0, -2), /^copy$/i);
    } else if (!HARMLESS.test(words)) {
      const verb = /^[a-z]{1,12}\b/.exec(words)?.[0].toUpperCase() ?? "such a statement";
      return new Row(this.#start, [], { fault: `${verb} is not run: a dump is only read for its rows` });
    }
  }

  /** The table named after the last `keyword`, and the columns in the brackets that follow, or else all of its own. */
  #targetIn(tokens: string[], keyword: RegExp): Target {
    const open = tokens.includes("(") ? tokens.indexOf("(") : tokens.length;
    const start = tokens.slice(0, open).findLastIndex((token) => keyword.test(token)) + 1;
    const table = tokens.slice(start, open).map(nameIn).join("");
    const listed = itemsIn(tokens.slice(open)).filter(([first]) => first && !CONSTRAINT.test(first));
    return { table, columns: listed.length ? listed.map(([name]) => nameIn(name)) : this.#columns.get(table) ?? [] };
  }
}

/** The body of an SQLite trigger holds statements of its own. */
function insideTrigger(tokens: string[]): boolean {
  return /^create (temp\w* )?trigger\b/i.test(tokens.slice(0, 3).join(" ")) &&
    tokens.some((token) => /^begin$/i.test(token)) && !/^; end$/i.test(tokens.slice(-2).join(" "));
}

function rowOf(place: Place, { table, columns }: Target, values: unknown[]): Row {
  if (values.length === columns.length) return new Row(place, columns.map((name, i) => [name, values[i]]), { table });
  if (table.startsWith("sqlite_")) return new Row(place, [], { table });
  if (columns.length === 0) throw faultAt(place, `the dump does not name the columns of ${table}: include the schema`);
  return new Row(place, [], { table, fault: `it has ${values.length} values for ${columns.length} columns` });
}

/** What stands between the commas of the bracket that the tokens begin with. */
function itemsIn(tokens: string[]): string[][] {
  const items: string[][] = [[]];
  let depth = 0;
  for (const token of tokens.slice(1)) {
    if (token === "(") depth++;
    if (token === ")" && depth-- === 0) break;
    if (token === "," && depth === 0) items.push([]);
    else items.at(-1)!.push(token);
  }
  return items;
}

function nameIn(token: string): string {
  return /^["'`[]/.test(token) ? token.slice(1, -1) : token;
}

/** SQLite writes a line break through `replace` and `char`, or through `unistr`. */
function valueOf(tokens: string[]): unknown {
  const [first = "", second] = tokens;
  if (first[0] === "'" && (!second || second === ":")) return first.slice(1, -1).replaceAll("''", "'");
  if (second !== "(") {
    const bare = tokens.join("").toLowerCase();
    return bare === "null" ? null : /^(-?\d[\d.e+-]*|true|false)$/.test(bare) ? bare : EXPRESSION;
  }
  const given = tokens.length < 100 ? itemsIn(tokens.slice(1)).map(valueOf) : [];
  if (!given.every((value) => typeof value === "string")) return EXPRESSION;
  const [text, from, to] = given;
  switch (`${first.toLowerCase()}/${given.length}`) {
    case "char/1":
      return String.fromCharCode(Number(text));
    case "replace/3":
      return to.length === 1 && from ? text.split(from).join(to) : EXPRESSION;
    case "unistr/1":
      return text.replace(/\\(?:\\|u?(\w{4}))/g, (_, code) => code ? String.fromCharCode(parseInt(code, 16)) : "\\");
    default:
      return EXPRESSION;
  }
}
