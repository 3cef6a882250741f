import { setTimeout as sleep } from "node:timers/promises";
import { StoreUnavailableError } from "../../errors.ts";
import { Deadlines } from "../deadlines.ts";
import type { Address } from "./address.ts";
import { type Connection, Server, sqlState } from "./connection.ts";

const RETRY_AFTER_MS = 20;
const ASK_HOST_EVERY_MS = 100;

/** Connection lost, read-only server, too many connections, lock not granted, shutdown or cancellation. */
const PASSING_STATES = /^(08|25006|53300|55P03|57)/;

type Work<T> = (connection: Connection) => Promise<T>;

/**
 * Runs work on whichever of the address's hosts is the primary, and again after a failure, until the deadline.
 *
 * A connection is used only after `prove` has committed a write on it. A standby cannot do that, and nor can a former
 * primary that has lost its synchronous standby. The write also waits until the standby has all that came before it,
 * such as a commit that a crash left on the primary alone.
 */
export class Primary {
  #servers: Server[];
  #prove: Work<unknown>;
  #deadlines: Deadlines;
  #current: Server | null = null;
  #beingAsked = new Set<Server>();
  /** Rises when a connection fails, after which no older one is trusted. */
  #generation = 0;
  #failures = new Map<Server, unknown>();
  #closed = false;

  constructor(address: Address, deadlineMs: number, prove: Work<unknown>) {
    this.#servers = address.hosts.map((host) => new Server(address, host, deadlineMs));
    this.#prove = prove;
    this.#deadlines = new Deadlines(deadlineMs);
  }

  /** Asks every host once, with `prepare` in place of the proof, and fails with the cause for each. */
  async open(prepare: Work<unknown>): Promise<void> {
    try {
      await Promise.any(this.#servers.map((server) => this.#ask(server, prepare)));
    } catch {
      await this.close();
      throw new StoreUnavailableError(`The store failed: ${this.#causes()}`);
    }
  }

  /** The work may run more than once, and a run that failed may have taken effect. */
  run<T>(work: Work<T>): Promise<T> {
    return this.withDeadline(async (isWanted) => {
      while (isWanted()) {
        if (this.#closed) throw new StoreUnavailableError("The store is closed");
        const server = this.#current;
        if (!server) this.#askAll();
        else {
          try {
            return await this.#runOn(server, this.#prove, async (connection) => isWanted() && await work(connection));
          } catch (cause) {
            if (!isPassing(cause)) throw new StoreUnavailableError(`The store failed: ${explain(cause)}`);
            if (this.#current === server) this.#current = null;
          }
        }
        await sleep(RETRY_AFTER_MS);
      }
      // Nobody waits for this any more.
    }) as Promise<T>;
  }

  /** Rejects at the deadline, from when `isWanted` gives false. */
  withDeadline<T>(work: (isWanted: () => boolean) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const deadline = this.#deadlines.start(({ message }) => {
        reject(new StoreUnavailableError(this.#current ? message : `${message}: ${this.#causes()}`));
      });
      work(() => this.#deadlines.isRunning(deadline)).then(resolve, reject)
        .finally(() => this.#deadlines.end(deadline));
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#servers.map((server) => server.close()));
  }

  /** All at once, so that a silent host does not use up the deadline. */
  #askAll(): void {
    for (const server of this.#servers) {
      if (this.#beingAsked.has(server)) continue;
      this.#beingAsked.add(server);
      this.#ask(server, this.#prove).catch(() => sleep(ASK_HOST_EVERY_MS)).then(() => this.#beingAsked.delete(server));
    }
  }

  async #ask(server: Server, prove: Work<unknown>): Promise<void> {
    await this.#runOn(server, prove, () => Promise.resolve());
    this.#current ??= server;
  }

  async #runOn<T>(server: Server, prove: Work<unknown>, work: Work<T>): Promise<T> {
    let connection: Connection | undefined;
    try {
      connection = await this.#connect(server);
      if (connection.generation === undefined) {
        const generation = this.#generation;
        await prove(connection);
        connection.generation = generation;
      }
      const result = await work(connection);
      connection.release();
      return result;
    } catch (error) {
      if (connection?.generation === this.#generation) this.#generation++;
      connection?.discard();
      this.#failures.set(server, error);
      throw error;
    }
  }

  async #connect(server: Server): Promise<Connection> {
    for (;;) {
      const connection = await server.connect();
      if ((connection.generation ?? this.#generation) === this.#generation) return connection;
      connection.discard();
    }
  }

  #causes(): string {
    return [...this.#failures].map(([{ name }, error]) => `Postgres at ${name}: ${explain(error)}`).join("; ");
  }
}

/** An error with no SQLSTATE comes from the network, or from a check of ours on the server. */
function isPassing(error: unknown): boolean {
  const state = sqlState(error);
  return state === undefined || PASSING_STATES.test(state);
}

/** The message alone, since the driver's errors can hold the connection's settings. */
function explain(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(explain).join(", ");
  const { message } = error as Error;
  if (sqlState(error) === "25006") return "it is a standby, or read-only";
  if (sqlState(error) === "55P03" || message === "Query read timeout") {
    return "it did not answer in time. It may be cut off, or its synchronous standby may be down";
  }
  return message;
}
