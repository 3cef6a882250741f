import { CommitTooLargeError } from "./errors.ts";
import { keyId } from "./keys.ts";
import { type Check, type Entry, type Key, type KvPort, MAX_CHECKS, type Mutation, type Range } from "./port.ts";
import type { ReadBatcher } from "./read_batcher.ts";
import { decodeValue } from "./values.ts";

/** A commit spends one of its checks on its own id. */
export const CHECKS_PER_TRANSACTION = MAX_CHECKS - 1;

interface Read extends Check {
  value: unknown;
}

/** A transaction's view of single keys: repeatable reads, buffered writes, and the versions that a commit must find. */
export class KeyBuffer {
  #port: KvPort;
  #batcher: ReadBatcher;
  #mostChecks: number;
  #reads = new Map<string, Read>();
  #writes = new Map<string, Mutation>();
  #required = new Map<string, Check>();
  #fetches = 0;
  #mark: Key | null = null;
  /** The first store failure. Callers such as Better Auth swallow errors, so it is kept to fail the transaction. */
  failure: unknown = null;

  constructor(port: KvPort, batcher: ReadBatcher, mostChecks: number) {
    this.#mostChecks = mostChecks;
    this.#port = port;
    this.#batcher = batcher;
  }

  knows(key: Key): boolean {
    const id = keyId(key);
    return this.#writes.has(id) || this.#reads.has(id);
  }

  /** The value of a key that was read or written; null for any other. */
  peek(key: Key): unknown {
    const id = keyId(key);
    const written = this.#writes.get(id);
    return written ? decodeValue(written.value) : this.#reads.get(id)?.value ?? null;
  }

  async read(keys: readonly Key[]): Promise<unknown[]> {
    const unknown = keys.filter((key) => !this.knows(key));
    if (unknown.length > 0) await this.#fetch(() => this.#batcher.read(unknown));
    return keys.map((key) => this.peek(key));
  }

  async readRange(range: Range): Promise<{ key: Key; value: unknown }[]> {
    const [start, end] = [keyId(range.start), keyId(range.end)];
    const written = [...this.#writes].filter(([id]) => id >= start && id < end);
    // Each buffered delete may hide one stored entry.
    const limit = range.limit + written.filter(([, { value }]) => !value).length;
    const stored = await this.#fetch(() => this.#port.list({ ...range, limit }));

    const merged = new Map(stored.map(({ key, value }) => [keyId(key), { key, value }]));
    for (const [id, write] of written) merged.set(id, write);
    return [...merged]
      .filter(([, { value }]) => value)
      .sort(([a], [b]) => (a < b) === !range.reverse ? -1 : 1)
      .slice(0, range.limit)
      .map(([, { key, value }]) => ({ key, value: this.peek(key) ?? decodeValue(value) }));
  }

  forget(key: Key): void {
    this.#reads.delete(keyId(key));
  }

  write(mutation: Mutation): void {
    this.#writes.set(keyId(mutation.key), mutation);
  }

  /** The commit fails unless the key is as it was read; a key that was not read must be absent. */
  require(key: Key): void {
    const id = keyId(key);
    if (this.#writes.has(id)) return;
    this.#required.set(id, { key, version: this.#reads.get(id)?.version ?? null });
  }

  /** Returns a function that undoes the writes made since. */
  savepoint(): () => void {
    const [writes, required] = [new Map(this.#writes), new Map(this.#required)];
    return () => {
      this.#writes = writes;
      this.#required = required;
    };
  }

  offerMark(key: Key): void {
    this.#mark = key;
  }

  /** The key that was offered as the commit's id, unless its write has been undone. */
  get mark(): Key | null {
    return this.#mark && this.#writes.get(keyId(this.#mark))?.value ? this.#mark : null;
  }

  mutations(): Mutation[] {
    return [...this.#writes.values()];
  }

  get checksLeft(): number {
    return this.#mostChecks - this.#required.size;
  }

  checks(): Check[] {
    if (this.checksLeft < 0) {
      const needed = this.#required.size;
      throw new CommitTooLargeError(`A transaction needs ${needed} checks, and may have ${this.#mostChecks}`);
    }
    return [...this.#required.values(), ...this.spareChecks()];
  }

  /** What room is left goes to the earliest other reads. That narrows races, but no right may depend on it. */
  spareChecks(): Check[] {
    const others = this.earliestReads(CHECKS_PER_TRANSACTION).filter(({ key }) => !this.#required.has(keyId(key)));
    return others.slice(0, this.checksLeft);
  }

  earliestReads(count: number): Check[] {
    return this.#reads.values().take(count).map(({ key, version }) => ({ key, version })).toArray();
  }

  /** Whether the reads may come from different moments. */
  get mayBeTorn(): boolean {
    return this.#fetches > 1 && this.#reads.size > 0;
  }

  async #fetch(read: () => Promise<Entry[]>): Promise<Entry[]> {
    if (this.failure) throw this.failure;
    this.#fetches++;
    try {
      const entries = await read();
      for (const { key, value, version } of entries) {
        if (!this.knows(key)) this.#reads.set(keyId(key), { key, version, value: decodeValue(value) });
      }
      return entries;
    } catch (error) {
      throw this.failure ??= error;
    }
  }
}
