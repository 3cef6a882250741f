import { AFTER_ALL_PARTS, BEFORE_ALL_PARTS, decodeCursor, encodeCursor, keyId, keyPart, makeKey } from "./keys.ts";
import { type Key, MAX_ENTRIES_PER_LIST, type Range } from "./port.ts";
import { type Index, type Ref, ref, type Row, standsAt, type Table } from "./table.ts";

export interface Walk {
  /** Values of the index's first fields. */
  prefix?: readonly string[];
  /** Bounds on the field after the prefix: `from` is inclusive, `before` is not. */
  from?: string;
  before?: string;
  /** In place of both: what that field begins with. It must be text that `keyPart` leaves as it is. */
  startsWith?: string;
  reverse?: boolean;
  cursor?: string | null;
  /** In place of `before`: the cursor of the highest row to include. */
  through?: string;
  /** How many entries the first round trip fetches. */
  batchSize?: number;
}

export interface PageRequest<R> extends Walk {
  limit: number;
  filter?(row: R, parts: Listed["parts"]): boolean;
}

export interface Page<T> {
  data: T[];
  cursor: string | null;
}

export interface Found<R> {
  row: R;
  parts: Listed["parts"];
  /** Continues the walk after this row. */
  cursor: string;
}

/** An index entry, which names its row. */
export interface Listed<R extends Row = Row> extends Ref<R> {
  /** What its key has for each of the index's fields. */
  parts: readonly string[];
  cursor: string;
}

export type RowsOf<Refs> = {
  -readonly [I in keyof Refs]: NonNullable<Refs[I]> extends Ref<infer R> ? R | null : never;
};

/** A filter that matches little must not make one request read a whole index: the page ends early, with a cursor. */
const MAX_ROWS_EXAMINED_PER_PAGE = 5000;

/** Reads rows by key or index. `Store` reads what is committed; a `Transaction` also sees its own writes. */
export abstract class Reader {
  protected abstract readKeys(keys: readonly Key[]): Promise<unknown[]>;
  protected abstract readRange(range: Range): Promise<{ key: Key; value: unknown }[]>;
  /** Makes the next read of a key a fresh one. */
  protected forget(_key: Key): void {}

  async get<R extends Row>(table: Table<R>, ...primaryKey: string[]): Promise<R | null> {
    return (await this.readKeys([ref(table, ...primaryKey).key]))[0] as R | null;
  }

  /** Reads rows of any tables in one round trip; up to ten come from one snapshot. A null ref gives null. */
  async getMany<const Refs extends readonly (Ref | null)[]>(refs: Refs): Promise<RowsOf<Refs>> {
    const values = await this.readKeys(refs.filter((wanted) => wanted !== null).map(({ key }) => key));
    let next = 0;
    return refs.map((wanted) => wanted && values[next++]) as RowsOf<Refs>;
  }

  async getBy<R extends Row>(uniqueIndex: Index<R>, ...values: string[]): Promise<R | null> {
    const key = makeKey(uniqueIndex.name, values);
    let followed: unknown;
    // The entry may pass to another row between the two reads.
    while (true) {
      const [value] = await this.readKeys([key]);
      if (!value || JSON.stringify(value) === JSON.stringify(followed)) return null;
      const [row] = await this.#rowsAt(uniqueIndex, [{ key, value }]);
      if (row) return row;
      followed = value;
      this.forget(key);
    }
  }

  /** Every row under a prefix, in the index's order, a round trip's worth at a time. */
  async *batches<R extends Row>(index: Index<R>, walk: Walk = {}): AsyncGenerator<Found<R>[]> {
    for await (const entries of this.#entries(index, walk)) {
      const rows = await this.#rowsAt(index, entries);
      yield rows.flatMap((row, i) =>
        row ? [{ row, parts: entries[i].key.slice(1), cursor: cursorAt(entries[i].key, walk) }] : []
      );
    }
  }

  /** Like `batches`, but reads the index alone: a row may have left it by the time that it is read. */
  async *refBatches<R extends Row>(index: Index<R>, walk: Walk = {}): AsyncGenerator<Listed<R>[]> {
    const { table } = index;
    for await (const entries of this.#entries(index, walk)) {
      yield entries.map(({ key, value }) => ({
        table,
        key: index === table.primary ? key : makeKey(table.name, value as string[]),
        parts: key.slice(1),
        cursor: cursorAt(key, walk),
      }));
    }
  }

  /** The first `count` entries, or all if there are fewer. No row is read. */
  async takeRefs<R extends Row>(index: Index<R>, count: number, walk: Walk = {}): Promise<Listed<R>[]> {
    const listed: Listed<R>[] = [];
    for await (const batch of this.refBatches(index, { batchSize: count, ...walk })) {
      if (listed.push(...batch) >= count) break;
    }
    return listed.slice(0, count);
  }

  async *walk<R extends Row>(index: Index<R>, walk: Walk = {}): AsyncGenerator<R> {
    for await (const batch of this.batches(index, walk)) for (const { row } of batch) yield row;
  }

  /** The first `count` rows, or all if there are fewer. */
  async take<R extends Row>(index: Index<R>, count: number, walk: Walk = {}): Promise<R[]> {
    const rows: R[] = [];
    for await (const entries of this.#entries(index, { batchSize: count, ...walk })) {
      const found = await this.#rowsAt(index, entries);
      if (rows.push(...found.filter((row) => row !== null)) >= count) break;
    }
    return rows.slice(0, count);
  }

  async page<R extends Row>(index: Index<R>, { limit, filter, ...walk }: PageRequest<R>): Promise<Page<R>> {
    const data: R[] = [];
    let cursor: string | null = null;
    let examined = 0;
    for await (const batch of this.batches(index, { batchSize: limit + 1, ...walk })) {
      for (const found of batch) {
        if (!filter || filter(found.row, found.parts)) {
          if (data.length === limit) return { data, cursor };
          data.push(found.row);
        }
        cursor = found.cursor;
        if (++examined === MAX_ROWS_EXAMINED_PER_PAGE) return { data, cursor };
      }
    }
    return { data, cursor: null };
  }

  async *#entries<R extends Row>(index: Index<R>, walk: Walk): AsyncGenerator<{ key: Key; value: unknown }[]> {
    const prefix = makeKey(index.name, walk.prefix ?? []);
    const keyAt = (
      cursor: string,
    ): Key => [...prefix, ...decodeCursor(cursor, index.fields.length + 1 - prefix.length)];
    let { start, end } = boundsOf(prefix, walk);
    if (walk.through) end = [...keyAt(walk.through), BEFORE_ALL_PARTS];
    let position = walk.cursor ? keyAt(walk.cursor) : null;
    let limit = Math.min(walk.batchSize ?? 100, MAX_ENTRIES_PER_LIST);

    while (true) {
      if (position && walk.reverse && keyId(position) < keyId(end)) end = position;
      if (position && !walk.reverse && keyId(position) >= keyId(start)) start = [...position, BEFORE_ALL_PARTS];
      if (keyId(start) >= keyId(end)) return;

      const entries = await this.readRange({ start, end, limit, reverse: walk.reverse });
      yield entries;

      if (entries.length < limit) return;
      position = entries[entries.length - 1].key;
      limit = Math.min(limit * 2, MAX_ENTRIES_PER_LIST);
    }
  }

  async #rowsAt<R extends Row>(index: Index<R>, entries: { key: Key; value: unknown }[]): Promise<(R | null)[]> {
    if (index === index.table.primary) return entries.map(({ value }) => value as R);
    const rows = await this.readKeys(entries.map(({ value }) => makeKey(index.table.name, value as string[])));
    // A row may have moved in the index between the two reads.
    return (rows as (R | null)[]).map((row, i) => row && standsAt(index, row, entries[i].key) ? row : null);
  }
}

function boundsOf(prefix: Key, { from, before, startsWith }: Walk): { start: Key; end: Key } {
  if (startsWith) return { start: [...prefix, startsWith], end: [...prefix, startsWith + AFTER_ALL_PARTS] };
  return {
    start: from === undefined ? prefix : [...prefix, keyPart(from)],
    end: [...prefix, before === undefined ? AFTER_ALL_PARTS : keyPart(before)],
  };
}

function cursorAt(key: Key, { prefix = [] }: Walk): string {
  return encodeCursor(key.slice(prefix.length + 1));
}
