/** All that the service asks of a back end. A second back end implements this file's `KvPort` and nothing else. */

/** Parts are printable ASCII (see keys.ts), so keys sort alike in JavaScript and in any byte-ordered store. */
export type Key = readonly string[];

export interface Entry {
  key: Key;
  value: Uint8Array | null;
  /** Changes with every write; null when the key is absent. */
  version: string | null;
}

export interface Range {
  /** Inclusive. */
  start: Key;
  /** Exclusive. */
  end: Key;
  limit: number;
  reverse?: boolean;
}

export interface Check {
  key: Key;
  version: string | null;
}

export interface Mutation {
  key: Key;
  /** Null deletes the key. */
  value: Uint8Array | null;
  /** Frees space only: the key may stay readable for long after, so records carry their own deadline. */
  expireInMs?: number;
}

export interface KvPort {
  /** How many `getMany` calls are worth having under way, if not any number. Further reads wait, and are merged. */
  readonly readsAtOnce?: number;
  /** Reads up to `MAX_KEYS_PER_READ` keys from one snapshot. */
  getMany(keys: readonly Key[]): Promise<Entry[]>;
  list(range: Range): Promise<Entry[]>;
  /** Applies all mutations or none. False means that a check failed, or that a resent commit met its first copy. */
  commit(checks: readonly Check[], mutations: readonly Mutation[]): Promise<boolean>;
  close(): void;
}

// The tightest limits among the embedded store, denokv and Deno Deploy.
export const MAX_KEYS_PER_READ = 10;
export const MAX_ENTRIES_PER_LIST = 500;
export const MAX_CHECKS = 10;
export const MAX_MUTATIONS = 1000;
export const MAX_VALUE_BYTES = 65_536;
