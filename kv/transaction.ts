import { type CountPart, countParts } from "./counts.ts";
import { DuplicateError, RecordTooLargeError } from "./errors.ts";
import type { KeyBuffer } from "./key_buffer.ts";
import { keyId, makeKey } from "./keys.ts";
import { type Key, MAX_VALUE_BYTES, type Range } from "./port.ts";
import { Reader } from "./reader.ts";
import { entryKeys, type Index, indexEntries, type IndexEntry, primaryKeyOf, type Row, type Table } from "./table.ts";
import { encodeValue } from "./values.ts";

export interface RowChange<R extends Row = Row> {
  table: Table<R>;
  before: R | null;
  after: R | null;
}

/**
 * Writes rows with their index entries and unique claims, for one commit. The commit fails, and the work runs again,
 * when a row that it wrote or guarded has changed. Ranges are not guarded: a rule over one needs a row of its own.
 * Treat the rows that it returns as read-only.
 */
export class Transaction extends Reader {
  #keys: KeyBuffer;
  #readsBeforeClaiming: boolean;
  #changes = new Map<string, RowChange>();
  #allChanges: readonly RowChange[] | undefined;
  #countPartId: string | undefined;

  /** A first attempt takes new keys to be free, which saves round trips; the commit checks it, and a retry looks. */
  constructor(keys: KeyBuffer, readsBeforeClaiming: boolean) {
    super();
    this.#keys = keys;
    this.#readsBeforeClaiming = readsBeforeClaiming;
  }

  protected readKeys(keys: readonly Key[]): Promise<unknown[]> {
    return this.#keys.read(keys);
  }

  protected readRange(range: Range): Promise<{ key: Key; value: unknown }[]> {
    return this.#keys.readRange(range);
  }

  protected override forget(key: Key): void {
    this.#keys.forget(key);
  }

  /** Reads a row, present or not, and commits only if it stays so. */
  async guard<R extends Row>(table: Table<R>, ...primaryKey: string[]): Promise<R | null> {
    return await this.guardBy(table.primary, ...primaryKey);
  }

  /** Like `guard`, for an entry of a unique index. */
  async guardBy<R extends Row>(uniqueIndex: Index<R>, ...values: string[]): Promise<R | null> {
    const row = await this.getBy(uniqueIndex, ...values);
    this.#keys.require(makeKey(uniqueIndex.name, values));
    return row;
  }

  async insert<R extends Row>(table: Table<R>, row: R): Promise<R> {
    const key = rowKey(table, row);
    if (this.#readsBeforeClaiming && !table.randomKey) await this.#keys.read([key]);
    if (this.#keys.peek(key)) throw new DuplicateError(table.primary);
    await this.#write(table, key, row, !table.randomKey);
    return row;
  }

  /**
   * Lets a row that this attempt inserted stand for the commit's id, which saves writing one. Its key must be random and
   * made by this attempt, and the row must stay for at least an hour.
   */
  useAsCommitId<R extends Row>(table: Table<R>, row: R): void {
    this.#keys.offerMark(rowKey(table, row));
  }

  /** Inserts or replaces. */
  async put<R extends Row>(table: Table<R>, row: R): Promise<R> {
    const key = rowKey(table, row);
    await this.#keys.read([key]);
    await this.#write(table, key, row, true);
    return row;
  }

  async delete<R extends Row>(table: Table<R>, row: R): Promise<void> {
    const key = rowKey(table, row);
    const [current] = await this.#keys.read([key]);
    if (current) await this.#write(table, key, null, !table.immutable);
  }

  /** For a backfill: writes a row's entries in indexes that are newer than the row. It spends no check. */
  async addEntries<R extends Row>(indexes: readonly Index<R>[], row: R): Promise<void> {
    for (const [index, key] of indexes.flatMap((index) => entryKeys(index, row).map((key) => [index, key] as const))) {
      const primaryKey = primaryKeyOf(index.table, row);
      const [holder] = index.unique ? await this.#keys.read([key]) : [];
      if (holder && keyId(holder as string[]) !== keyId(primaryKey)) throw new DuplicateError(index);
      this.#keys.write({ key, value: encodeValue(primaryKey), logged: index.logged });
    }
  }

  /** What the commit will do, as one change a row. It is the same list until the next write. */
  allChanges(): readonly RowChange[] {
    return this.#allChanges ??= [...this.#changes.values()].filter(({ before, after }) => before || after);
  }

  changes<R extends Row>(table: Table<R>): RowChange<R>[] {
    return this.allChanges().filter((change) => change.table === table as Table) as RowChange<R>[];
  }

  /** How many more rows can be written or guarded. */
  get checksLeft(): number {
    return this.#keys.checksLeft;
  }

  /** Returns a function that undoes the writes made since. */
  savepoint(): () => void {
    const undoKeys = this.#keys.savepoint();
    const changes = new Map(this.#changes);
    return () => {
      undoKeys();
      this.#changes = changes;
      this.#allChanges = undefined;
    };
  }

  async #write<R extends Row>(table: Table<R>, key: Key, after: R | null, checked: boolean): Promise<void> {
    const value = after && encodeValue(after);
    if (value && value.length > MAX_VALUE_BYTES) {
      throw new RecordTooLargeError(`A ${table.name} record holds at most ${MAX_VALUE_BYTES} bytes`);
    }
    const before = this.#keys.peek(key) as R | null;
    const { added, removed } = entryChanges(table, before, after);

    const claims = added.filter(({ index }) => index.unique);
    if (this.#readsBeforeClaiming && claims.length > 0) await this.#keys.read(claims.map((claim) => claim.key));
    const taken = claims.find((claim) => this.#keys.peek(claim.key));
    if (taken) throw new DuplicateError(taken.index);

    if (checked) this.#keys.require(key);
    for (const claim of claims) this.#keys.require(claim.key);
    this.#keys.write({ key, value, expireInMs: table.discardAfterMs, logged: table.logged });
    for (const { key, index } of removed) this.#keys.write({ key, value: null, logged: index.logged });
    for (const { key, index } of added) {
      this.#keys.write({ key, value: encodeValue(primaryKeyOf(table, after!)), logged: index.logged });
    }
    if (table.counted && !before !== !after) this.#count(table.name, after ? 1 : -1);

    const id = keyId(key);
    const earlier = this.#changes.get(id);
    this.#changes.set(id, { table, before: earlier ? earlier.before : before, after } as RowChange);
    this.#allChanges = undefined;
  }

  #count(table: string, difference: number): void {
    const id = this.#countPartId ??= crypto.randomUUID();
    const key = makeKey(countParts.name, [table, id]);
    const amount = ((this.#keys.peek(key) as CountPart | null)?.amount ?? 0) + difference;
    this.#keys.write({ key, value: encodeValue({ table, id, amount }) });
  }
}

function rowKey<R extends Row>(table: Table<R>, row: R): Key {
  return makeKey(table.name, primaryKeyOf(table, row));
}

function entryChanges<R extends Row>(
  table: Table<R>,
  before: R | null,
  after: R | null,
): Record<"added" | "removed", IndexEntry<R>[]> {
  const had = before ? indexEntries(table, before) : [];
  const has = after ? indexEntries(table, after) : [];
  return { added: without(has, had), removed: without(had, has) };
}

function without<E extends { key: Key }>(entries: E[], others: E[]): E[] {
  if (entries.length === 0 || others.length === 0) return entries;
  const ids = new Set(others.map(({ key }) => keyId(key)));
  return entries.filter(({ key }) => !ids.has(keyId(key)));
}
