import { keyId, makeKey } from "./keys.ts";
import type { Key } from "./port.ts";

export type Row = Record<string, unknown>;
export type Field<R> = keyof R & string;

/** A part of an index's key that is worked out from the row. With several values, the row has an entry for each. */
type DerivedField<R> = (row: R) => string | string[] | null | undefined;

export interface IndexDeclaration<R> {
  /** A row is left out of the index when one of these is not a string. A unique index has no derived ones. */
  fields: (Field<R> | DerivedField<R>)[];
  /** The most entries that one row can have, if that is more than one. */
  entriesPerRow?: number;
  unique?: boolean;
  /** Every write of an entry is named in the change log. */
  logged?: boolean;
  /** Makes the index partial. */
  when?(row: R): boolean;
}

export interface TableDeclaration<R, IndexName extends string> {
  name: string;
  key: Field<R>[];
  indexes?: Record<IndexName, IndexDeclaration<R>>;
  /** Keys are random and made by the service, so an insert spends none of a commit's few checks. */
  randomKey?: boolean;
  /** Rows never change, so a delete spends no check. */
  immutable?: boolean;
  /** The back end may drop a row this long after its last write. Only for tables without indexes. */
  discardAfterMs?: number;
  /** Every write of a row is named in the change log. */
  logged?: boolean;
  /** The number of its rows is kept, as counts.ts tells. */
  counted?: boolean;
}

/** An order in which a table can be read. The primary key is one too. */
export interface Index<R extends Row = Row> {
  name: string;
  table: Table<R>;
  /** The fields that make up an entry's key, in order. */
  fields: string[];
  /** What a row has for each of them. */
  valuesOf(row: R): unknown[];
  entriesPerRow: number;
  unique: boolean;
  logged?: boolean;
  when?(row: R): boolean;
}

export interface Table<R extends Row = Row, IndexName extends string = string> {
  name: string;
  primary: Index<R>;
  indexes: Record<IndexName, Index<R>>;
  randomKey: boolean;
  immutable: boolean;
  logged: boolean;
  counted: boolean;
  discardAfterMs?: number;
}

/** Curried, so that the row type is named and the index names are inferred. */
export function defineTable<R extends Row>(): <IndexName extends string = never>(
  declaration: TableDeclaration<R, IndexName>,
) => Table<R, IndexName> {
  return <IndexName extends string>(declaration: TableDeclaration<R, IndexName>) => {
    const { name, key, randomKey = false, immutable = false, logged = false, counted = false, discardAfterMs } =
      declaration;
    const table = { name, indexes: {}, randomKey, immutable, logged, counted, discardAfterMs } as Table<R, IndexName>;
    table.primary = defineIndex(table, name, { fields: key, unique: true });
    for (const [suffix, index] of Object.entries<IndexDeclaration<R>>(declaration.indexes ?? {})) {
      // The primary key tells apart the rows that share an entry.
      const fields = index.unique ? index.fields : [...new Set([...index.fields, ...key])];
      table.indexes[suffix as IndexName] = defineIndex(table, `${name}_${suffix}`, { ...index, fields });
    }
    return table;
  };
}

function defineIndex<R extends Row>(table: Table<R>, name: string, declaration: IndexDeclaration<R>): Index<R> {
  const { fields, entriesPerRow = 1, unique = false, logged, when } = declaration;
  return {
    name,
    table,
    fields: fields.map((field) => typeof field === "string" ? field : `${field.name}()`),
    valuesOf: (row) => fields.map((field) => typeof field === "string" ? row[field] : field(row)),
    entriesPerRow,
    unique,
    logged,
    when,
  };
}

export function primaryKeyOf<R extends Row>(table: Table<R>, row: R): string[] {
  return table.primary.fields.map((field) => {
    const value = row[field];
    if (typeof value !== "string") throw new TypeError(`${table.name}.${field} must be a string`);
    return value;
  });
}

/** Where a row stands in an index: nowhere, if the index leaves it out. */
export function entryKeys<R extends Row>(index: Index<R>, row: R): Key[] {
  if (index.when && !index.when(row)) return [];
  let entries: string[][] = [[]];
  for (const value of index.valuesOf(row)) {
    if (typeof value === "string") { for (const parts of entries) parts.push(value); }
    else if (Array.isArray(value)) entries = entries.flatMap((parts) => value.map((one) => [...parts, one]));
    else return [];
  }
  return entries.map((parts) => makeKey(index.name, parts));
}

export function standsAt<R extends Row>(index: Index<R>, row: R, key: Key): boolean {
  const id = keyId(key);
  return entryKeys(index, row).some((entry) => keyId(entry) === id);
}

export interface IndexEntry<R extends Row> {
  index: Index<R>;
  key: Key;
}

/** The secondary index entries of a row. Each one's value is the row's primary key. */
export function indexEntries<R extends Row>(table: Table<R>, row: R): IndexEntry<R>[] {
  return Object.values(table.indexes).flatMap((index) => entryKeys(index, row).map((key) => ({ index, key })));
}

/** Names one row, for reading several tables in one round trip. */
export interface Ref<R extends Row = Row> {
  table: Table<R>;
  key: Key;
}

export function ref<R extends Row>(table: Table<R>, ...primaryKey: string[]): Ref<R> {
  return { table, key: makeKey(table.name, primaryKey) };
}

/** An entry of a unique index, whose value is a primary key, to be read along with rows. */
export function entryRef<R extends Row>(uniqueIndex: Index<R>, ...values: string[]): Ref {
  return { table: uniqueIndex.table as Table, key: makeKey(uniqueIndex.name, values) };
}

/** Whether the change log names every write of that key. */
export function isLogged({ table, key: [space] }: Ref): boolean {
  if (space === table.name) return table.logged;
  return Object.values(table.indexes).some(({ name, logged }) => logged && name === space);
}

/** The first part of every key that the tables write. */
export function keySpacesOf(tables: readonly Table[]): Set<string> {
  return new Set(tables.flatMap((table) => [table, ...Object.values(table.indexes)]).map(({ name }) => name));
}
