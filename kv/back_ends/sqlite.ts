import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import { setImmediate as nextTurn } from "node:timers/promises";
import { setInterval } from "node:timers";
import { keyId } from "../keys.ts";
import { type Check, type Entry, type Key, type KvPort, LOG_LIFETIME_MS, type Mutation } from "../port.ts";
import { DEFAULT_DEADLINE_MS, withDeadline } from "./calls.ts";
import { Deadlines } from "./deadlines.ts";
import { decodeLogEntry, encodeLogEntry } from "./log_entries.ts";

const CLEAR_EVERY_MS = 60_000;
const CLEARED_AT_ONCE = 500;
const POSITION_DIGITS = 16;

// Keys are bytes, because text cannot hold the NUL between their parts. A version is the number of its commit.
const SCHEMA = `
  pragma journal_mode = wal;
  pragma synchronous = full;
  create table if not exists entries (key blob primary key, value blob not null, version integer not null, expires_at integer);
  create index if not exists entries_by_expiry on entries (expires_at) where expires_at is not null;
  create table if not exists log (position integer primary key, entry blob not null, expires_at integer not null);
  create index if not exists log_by_expiry on log (expires_at);
  create table if not exists commits (only_row integer primary key, count integer not null);
`;

interface Row {
  key: Uint8Array;
  value: Uint8Array;
  version: number;
}

export interface SqlitePort extends KvPort {
  /** Runs by itself each minute. */
  clearExpired(): Promise<void>;
}

/** Node's embedded store: a SQLite file, which several processes may share. */
export async function openSqlite(path: string, deadlineMs: number = DEFAULT_DEADLINE_MS): Promise<SqlitePort> {
  const deadlines = new Deadlines(deadlineMs);
  // SQLite is called synchronously. Without the wait, a long job would keep every request waiting until its end.
  const call = <T>(operation: () => T): Promise<T> => withDeadline(() => nextTurn().then(operation), deadlines);
  const database = await call(() => new DatabaseSync(path));
  const statements = await call(() => (database.exec(SCHEMA), prepare(database))).catch((error) => {
    database.close();
    throw error;
  });

  function inTransaction<T>(begin: "begin" | "begin immediate", work: () => T): Promise<T> {
    return call(() => {
      database.exec(begin);
      try {
        const result = work();
        database.exec("commit");
        return result;
      } finally {
        if (database.isTransaction) database.exec("rollback");
      }
    });
  }

  function get(key: Key): Entry {
    const row = statements.get.get(encodeKey(key)) as Row | undefined;
    return { key, value: row?.value ?? null, version: row ? String(row.version) : null };
  }

  function apply(checks: readonly Check[], mutations: readonly Mutation[]): boolean {
    if (checks.some(({ key, version }) => get(key).version !== version)) return false;
    const [{ count }, now] = [statements.countCommit.get()!, Date.now()];
    for (const { key, value, expireInMs } of mutations) {
      if (value) statements.set.run(encodeKey(key), value, count, expireInMs === undefined ? null : now + expireInMs);
      else statements.delete.run(encodeKey(key));
    }
    const entry = encodeLogEntry(mutations);
    if (entry) statements.log.run(count, entry, now + LOG_LIFETIME_MS);
    return true;
  }

  async function clearExpired(): Promise<void> {
    for (const statement of statements.clear) {
      while (await call(() => statement.run(Date.now()).changes) === CLEARED_AT_ONCE);
    }
  }
  // It only frees space, and the next one takes up what a failure left.
  const clearing = setInterval(() => clearExpired().catch(() => {}), CLEAR_EVERY_MS).unref();

  return {
    mostChecks: 100,

    getMany: (keys) => inTransaction("begin", () => keys.map(get)),

    list: ({ start, end, limit, reverse }) =>
      call(() =>
        (statements.list[reverse ? 1 : 0].all(encodeKey(start), encodeKey(end), limit) as unknown as Row[])
          .map(({ key, value, version }) => ({ key: decodeKey(key), value, version: String(version) }))
      ),

    commit: (checks, mutations) => inTransaction("begin immediate", () => apply(checks, mutations)),

    readLog: ({ from = "", limit, reverse }) =>
      call(() =>
        statements.readLog[reverse ? 1 : 0].all(Number(from), limit).map(({ position, entry }) =>
          decodeLogEntry(String(position).padStart(POSITION_DIGITS, "0"), entry as Uint8Array)
        )
      ),

    clearExpired,

    close(): void {
      clearInterval(clearing);
      database.close();
    },
  };
}

function prepare(database: DatabaseSync) {
  const inBothOrders = (select: string) =>
    ["asc", "desc"].map((order) => database.prepare(`${select} ${order} limit ?`));
  return {
    get: database.prepare("select value, version from entries where key = ?"),
    list: inBothOrders("select key, value, version from entries where key >= ? and key < ? order by key"),
    // The driver binds some empty arrays as null.
    set: database.prepare("replace into entries values (?, coalesce(?, x''), ?, ?)"),
    delete: database.prepare("delete from entries where key = ?"),
    countCommit: database.prepare(
      "insert into commits values (1, 1) on conflict do update set count = count + 1 returning count",
    ),
    log: database.prepare("insert into log values (?, ?, ?)"),
    readLog: inBothOrders("select position, entry from log where position >= ? order by position"),
    clear: ["entries", "log"].map((table) =>
      database.prepare(
        `delete from ${table} where rowid in (select rowid from ${table} where expires_at <= ? limit ${CLEARED_AT_ONCE})`,
      )
    ),
  };
}

/** The last part is terminated too, so that no key is empty. */
function encodeKey(key: Key): Uint8Array {
  return Buffer.from(keyId(key) + "\0");
}

function decodeKey(bytes: Uint8Array): Key {
  return Buffer.from(bytes).toString().split("\0").slice(0, -1);
}
