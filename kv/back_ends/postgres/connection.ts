// @ts-types="@types/pg"
import pg from "pg";
import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { type Address, type Host, hostAndPort } from "./address.ts";

export const POOL_SIZE = 10;
const IDLE_MS = 60_000;

/** Serialization failure and deadlock: the statement was undone, and may be sent again. */
const UNDONE = ["40001", "40P01"];
const MAX_RESENDS = 50;

/** The SQLSTATE of an error that the server sent. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined;
}

const { BYTEA } = pg.types.builtins;

/** The driver's way is `Buffer.from(text, "hex")`, which Deno carries out in JavaScript. */
function parseBytes(text: string): Buffer {
  if (!text.startsWith("\\x")) return pg.types.getTypeParser(BYTEA)(text);
  const bytes = Buffer.allocUnsafe(text.length / 2 - 1);
  bytes.setFromHex(text.slice(2));
  return bytes;
}

export class Connection extends pg.Client {
  /** The `Primary`'s generation in which this connection proved its server. */
  generation?: number;
  /** Set by the pool. With `true`, it closes the connection. */
  declare release: (discard?: boolean) => void;
  #unreplicated = false;

  constructor(config?: pg.ClientConfig) {
    super(config);
    if ("setFromHex" in Uint8Array.prototype) this.setTypeParser(BYTEA, parseBytes);
    // The query under way gets the same error.
    this.on("error", () => {});
    this.on("notice", ({ routine }) => this.#unreplicated ||= routine === "SyncRepWaitForLSN");
  }

  /** One statement, in a transaction of its own. It has no name, since a pooler would not keep one. */
  async rows<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    for (let resends = 0;; resends++) {
      try {
        const { rows } = await this.query<Row>({ text, values, rowMode: "array" });
        // When its wait for the standby is cancelled, Postgres reports success and only warns.
        if (this.#unreplicated) throw new Error("the standby did not confirm the commit");
        return rows;
      } catch (error) {
        if (!UNDONE.includes(sqlState(error) ?? "") || resends === MAX_RESENDS) throw error;
        await sleep(Math.random() * resends);
      }
    }
  }

  /** Does not wait for a goodbye from a server that may be gone. */
  discard(): void {
    this.release(true);
    this.connection.stream.destroy();
  }
}

/** The pool of connections to one host. */
export class Server {
  readonly name: string;
  #pool: pg.Pool;
  #tlsIsOptional: boolean;

  constructor({ user, password, database, applicationName }: Address, host: Host, deadlineMs: number) {
    this.name = hostAndPort(host);
    this.#tlsIsOptional = host.tlsIsOptional;
    this.#pool = new pg.Pool({
      Client: Connection,
      host: host.host,
      port: host.port,
      ssl: host.tls,
      user,
      // A function keeps the driver from looking elsewhere. Given none, it would fail and leave its socket open.
      password: () => password || "(none)",
      database,
      application_name: applicationName,
      max: POOL_SIZE,
      idleTimeoutMillis: IDLE_MS,
      connectionTimeoutMillis: deadlineMs,
      query_timeout: deadlineMs,
      allowExitOnIdle: true,
    });
    // An idle connection broke, and the pool has dropped it.
    this.#pool.on("error", () => {});
  }

  async connect(): Promise<Connection> {
    try {
      return await this.#pool.connect() as unknown as Connection;
    } catch (error) {
      if (!/does not support SSL/.test((error as Error).message)) throw error;
      if (!this.#tlsIsOptional) throw new Error("the server offers no TLS. To do without it, set sslmode=disable");
      this.#pool.options.ssl = false;
      return await this.connect();
    }
  }

  async close(): Promise<void> {
    if (!this.#pool.ending) await this.#pool.end();
  }
}
