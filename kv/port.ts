/** All that the service asks of a back end. Each is a file in back_ends/, and passes tests/kv/port_suite.js. */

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
  /** Names the key in the change log. */
  logged?: boolean;
}

/** The logged keys of one commit. */
export interface LogEntry {
  /** Positions sort, as text, in commit order: once an entry can be read, none appears before it. */
  position: string;
  /** Random. After a restore from a backup, a position can be used again, and only this tells the two apart. */
  id: string;
  keys: Key[];
}

export interface LogRange {
  /** Inclusive, so that a reader sees whether its last entry is still there. Without it, the range is the whole log. */
  from?: string;
  limit: number;
  /** Newest first. */
  reverse?: boolean;
}

export interface KvPort {
  /** How many `getMany` calls are worth having under way, if not any number. Further reads wait, and are merged. */
  readonly readsAtOnce?: number;
  /** How many checks a commit takes here, if more than `MAX_CHECKS`. Only bulk work, which cuts itself to fit, uses them. */
  readonly mostChecks?: number;
  /** Reads up to `MAX_KEYS_PER_READ` keys from one snapshot. */
  getMany(keys: readonly Key[]): Promise<Entry[]>;
  list(range: Range): Promise<Entry[]>;
  /**
   * Applies all mutations or none, and with them a log entry if any is `logged`. False means that a check failed, or
   * that a resent commit met its first copy.
   */
  commit(checks: readonly Check[], mutations: readonly Mutation[]): Promise<boolean>;
  readLog(range: LogRange): Promise<LogEntry[]>;
  close(): void | Promise<void>;
}

/** A back end keeps log entries for at least this long, and may then drop them in any order. */
export const LOG_LIFETIME_MS = 10 * 60 * 1000;

// The tightest limits among the embedded store, denokv and Deno Deploy. They hold on every back end.
export const MAX_KEYS_PER_READ = 10;
export const MAX_ENTRIES_PER_LIST = 500;
export const MAX_CHECKS = 10;
/** One more is kept for the log entry. */
export const MAX_MUTATIONS = 999;
export const MAX_KEY_BYTES_PER_COMMIT = 80 * 1024;
export const MAX_BYTES_PER_COMMIT = 800 * 1024;
export const MAX_VALUE_BYTES = 65_536;
