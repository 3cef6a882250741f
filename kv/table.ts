import { makeKey } from "./keys.ts";
import type { Key } from "./port.ts";

export type Row = Record<string, unknown>;
export type Field<R> = keyof R & string;

export interface IndexDeclaration<R> {
  /** A row is left out of the index when one of these is not a string. */
  fields: Field<R>[];
  unique?: boolean;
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
}

/** An order in which a table can be read. The primary key is one too. */
export interface Index<R extends Row = Row> {
  name: string;
  table: Table<R>;
  /** The fields that make up an entry's key, in order. */
  fields: string[];
  unique: boolean;
  when?(row: R): boolean;
}

export interface Table<R extends Row = Row, IndexName extends string = string> {
  name: string;
  primary: Index<R>;
  indexes: Record<IndexName, Index<R>>;
  randomKey: boolean;
  immutable: boolean;
  logged: boolean;
  discardAfterMs?: number;
}

/** Curried, so that the row type is named and the index names are inferred. */
export function defineTable<R extends Row>(): <IndexName extends string = never>(
  declaration: TableDeclaration<R, IndexName>,
) => Table<R, IndexName> {
  return <IndexName extends string>(declaration: TableDeclaration<R, IndexName>) => {
    const { name, key, randomKey = false, immutable = false, logged = false, discardAfterMs } = declaration;
    const table = { name, indexes: {}, randomKey, immutable, logged, discardAfterMs } as Table<R, IndexName>;
    table.primary = { name, table, fields: key, unique: true };
    for (const [suffix, index] of Object.entries<IndexDeclaration<R>>(declaration.indexes ?? {})) {
      const { fields, unique = false, when } = index;
      // The primary key tells apart the rows that share an entry.
      const keyFields = unique ? fields : [...new Set([...fields, ...key])];
      table.indexes[suffix as IndexName] = { name: `${name}_${suffix}`, table, fields: keyFields, unique, when };
    }
    return table;
  };
}

export function primaryKeyOf<R extends Row>(table: Table<R>, row: R): string[] {
  return table.primary.fields.map((field) => {
    const value = row[field];
    if (typeof value !== "string") throw new TypeError(`${table.name}.${field} must be a string`);
    return value;
  });
}

/** Where a row stands in an index, or null when the index leaves it out. */
export function entryKey<R extends Row>(index: Index<R>, row: R): Key | null {
  if (index.when && !index.when(row)) return null;
  const values = index.fields.map((field) => row[field]);
  return values.every((value) => typeof value === "string") ? makeKey(index.name, values) : null;
}

/** The secondary index entries of a row. Each one's value is the row's primary key. */
export function indexEntries<R extends Row>(table: Table<R>, row: R): { index: Index<R>; key: Key }[] {
  return Object.values(table.indexes).flatMap((index) => {
    const key = entryKey(index, row);
    return key ? [{ index, key }] : [];
  });
}

/** Names one row, for reading several tables in one round trip. */
export interface Ref<R extends Row = Row> {
  table: Table<R>;
  key: Key;
}

export function ref<R extends Row>(table: Table<R>, ...primaryKey: string[]): Ref<R> {
  return { table, key: makeKey(table.name, primaryKey) };
}

/** The first part of every key that the tables write. */
export function keySpacesOf(tables: readonly Table[]): Set<string> {
  return new Set(tables.flatMap((table) => [table, ...Object.values(table.indexes)]).map(({ name }) => name));
}
