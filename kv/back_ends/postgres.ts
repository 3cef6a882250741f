import type { Buffer } from "node:buffer";
import { clearInterval, setInterval } from "node:timers";
import { keyId } from "../keys.ts";
import type { Entry, KvPort } from "../port.ts";
import { plainBytes } from "../values.ts";
import { DEFAULT_DEADLINE_MS } from "./calls.ts";
import { decodeLogEntry } from "./log_entries.ts";
import { parseAddress } from "./postgres/address.ts";
import { batchSender, CommitQueue, encodeKey } from "./postgres/commits.ts";
import { type Connection, POOL_SIZE } from "./postgres/connection.ts";
import { Primary } from "./postgres/primary.ts";
import { statementsFor } from "./postgres/sql.ts";
import { clearExpired, prepareTables } from "./postgres/tables.ts";

const SWEEP_EVERY_MS = 60_000;

/** Of the largest bigint, so that positions sort as text. */
const POSITION_DIGITS = 19;

type EntryRow = [key: Buffer, value: Buffer, version: string];

export interface PostgresPort extends KvPort {
  /** Deletes what has expired. The port does so every minute by itself. */
  clearExpired(): Promise<void>;
}

/** Opens the store at a `postgres://` URL, and makes its tables if they are missing. */
export async function openPostgres(url: string, deadlineMs: number = DEFAULT_DEADLINE_MS): Promise<PostgresPort> {
  const address = parseAddress(url);
  const sql = statementsFor(address.schema);
  const send = batchSender(sql, deadlineMs);
  const emptyBatch = { writer: crypto.randomUUID(), number: 1, steps: [] };
  const prove = (connection: Connection) => send(connection, emptyBatch);

  const primary = new Primary(address, deadlineMs, prove);
  await primary.open((connection) => prepareTables(connection, sql, () => prove(connection)));
  const commits = new CommitQueue(primary, send);

  // A sweep fails only when requests do too, and they report it. The next one catches up.
  const sweeps = setInterval(() => clearExpired(primary, sql).catch(() => {}), SWEEP_EVERY_MS).unref();

  function read<Row extends unknown[]>(query: string, values: unknown[]): Promise<Row[]> {
    return primary.run(async (connection) => {
      const rows = await connection.rows<Row>(query, values);
      if (rows.some(([first]) => first === null)) throw new Error("it is a standby");
      return rows;
    });
  }

  return {
    // The other connections are left for commits, ranges and the log.
    readsAtOnce: POOL_SIZE - 4,

    async getMany(keys) {
      const entries = (await read<EntryRow>(sql.get, [keys.map(encodeKey)])).map(toEntry);
      const found = new Map(entries.map((entry) => [keyId(entry.key), entry]));
      return keys.map((key) => found.get(keyId(key)) ?? { key, value: null, version: null });
    },

    async list({ start, end, limit, reverse }) {
      const query = reverse ? sql.list.reverse : sql.list.forward;
      return (await read<EntryRow>(query, [limit, encodeKey(start), encodeKey(end)])).map(toEntry);
    },

    mostChecks: 100,
    commit: (checks, mutations) => commits.commit(checks, mutations),

    async readLog({ from, limit, reverse }) {
      const rows = await read<[string, Buffer]>(reverse ? sql.readLog.reverse : sql.readLog.forward, [
        limit,
        from || 0,
      ]);
      return rows.map(([position, entry]) => decodeLogEntry(position.padStart(POSITION_DIGITS, "0"), entry));
    },

    clearExpired: () => clearExpired(primary, sql),

    async close() {
      clearInterval(sweeps);
      await primary.close();
    },
  };
}

function toEntry([key, value, version]: EntryRow): Entry {
  return { key: key.toString().split("\0"), value: plainBytes(value), version };
}
