import { BoundedMap } from "../../support/bounded_map.ts";
import { isObject } from "../../support/objects.ts";
import { isoTime, SECOND } from "../../support/time.ts";
import { ImportError, RowError } from "../errors.ts";

export interface Place {
  file: string;
  /** In a database file, the row's number in its table. */
  line: number;
}

export function describePlace({ file, line }: Place): string {
  return `${file}:${line}`;
}

export function faultAt(place: Place, cause: string): ImportError {
  return new ImportError(`${describePlace(place)}: ${cause}`);
}

/** No row is held in memory past this many characters. */
export const LONGEST_ROW = 16 * 1024 * 1024;

const FLAGS = new Map([
  ...["true", "t", "yes", "y", "1", "1.0"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "0", "0.0"].map((word) => [word, false] as const),
]);
const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i;
const LAST_TIME = Date.UTC(9999, 0);
/** As seconds this is the year 5138, and as milliseconds 1973. */
const FEWEST_MILLISECONDS = 1e11;

const plainNames = new BoundedMap<string, string>(1000);

/** `Email Verified`, `email_verified` and `emailVerified` are one name. */
export function plainName(name: string): string {
  let plain = plainNames.get(name);
  if (plain === undefined) plainNames.set(name, plain = name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, ""));
  return plain;
}

interface Origin {
  /** The database table, or the JSON list, that holds the row. */
  table?: string;
  /** Why the row cannot be read. */
  fault?: string;
  /** What is odd about it, though it can be read. */
  remark?: string;
}

/** One record of any file. A method takes the names that a field may have, and gives undefined for an empty one. */
export class Row {
  #values = new Map<string, unknown>();

  constructor(readonly place: Place, fields: Iterable<[string, unknown]>, readonly origin: Origin = {}) {
    for (const [name, value] of fields) this.#values.set(plainName(name), value);
  }

  /** Whether it has one of the fields, be it empty. */
  has(...names: string[]): boolean {
    return names.some((name) => this.#values.has(plainName(name)));
  }

  /** Its fields, by their plain names. */
  entries(): [string, unknown][] {
    return [...this.#values];
  }

  value(...names: string[]): unknown {
    for (const name of names) {
      const value = this.#values.get(plainName(name));
      if (value != null && (typeof value !== "string" || value.trim())) return value;
    }
  }

  text(...names: string[]): string | undefined {
    const value = this.value(...names);
    if (value === undefined) return;
    if (!["string", "number", "bigint", "boolean"].includes(typeof value)) {
      throw new RowError(`${names[0]} is not text`);
    }
    return String(value).trim();
  }

  required(...names: string[]): string {
    const text = this.text(...names);
    if (!text) throw new RowError(`${names[0]} is empty`);
    return text;
  }

  flag(...names: string[]): boolean | undefined {
    const text = this.text(...names);
    const flag = text === undefined ? undefined : FLAGS.get(text.toLowerCase());
    if (text && flag === undefined) throw new RowError(`${names[0]} ${quoted(text)}is neither true nor false`);
    return flag;
  }

  /** From ISO 8601, in UTC unless it says otherwise, or from Unix seconds or milliseconds. */
  time(...names: string[]): string | undefined {
    const text = this.text(...names);
    if (!text) return;
    const time = millisecondsIn(text);
    if (time >= 0) return isoTime(Math.min(time, LAST_TIME));
    throw new RowError(`${names[0]} ${quoted(text)}is no time: write it as 2025-01-31T12:00:00Z`);
  }

  /** Takes JSON inside a string too. */
  json(...names: string[]): unknown {
    const value = this.value(...names);
    try {
      return typeof value === "string" ? JSON.parse(value) ?? undefined : value;
    } catch {
      throw new RowError(`${names[0]} is not valid JSON`);
    }
  }

  object(...names: string[]): Row {
    return this.#nested(this.json(...names) ?? {}, names[0]);
  }

  objects(name: string): Row[] {
    const items = this.json(name) ?? [];
    if (!Array.isArray(items)) throw new RowError(`${name} is not a list`);
    return items.map((item) => this.#nested(item, name));
  }

  /** A list, or text with commas, semicolons or bars between its items. */
  words(...names: string[]): string[] {
    const value = this.value(...names);
    const items = Array.isArray(value) ? value.map(String) : this.text(...names)?.split(/[,;|]/) ?? [];
    return items.map((item) => item.trim()).filter(Boolean);
  }

  #nested(value: unknown, name: string): Row {
    if (!isObject(value)) throw new RowError(`${name} is not an object`);
    return new Row(this.place, Object.entries(value));
  }
}

/** A longer value may be a secret that has slipped into the wrong column. */
function quoted(text: string): string {
  return text.length < 16 ? `"${text}" ` : "";
}

function millisecondsIn(text: string): number {
  if (text === "infinity") return LAST_TIME;
  if (/^\d{9,}(\.\d+)?$/.test(text)) return Number(text) * (Number(text) < FEWEST_MILLISECONDS ? SECOND : 1);
  const [, day, time = "00:00", hours = "+00", minutes = "00"] =
    DATE.exec(text.replace(/^(\d{4})\/(\d\d)\//, "$1-$2-")) ?? [];
  return day ? Date.parse(`${day}T${time}${hours}:${minutes}`) : NaN;
}
