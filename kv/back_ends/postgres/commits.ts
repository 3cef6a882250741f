import { Buffer } from "node:buffer";
import { setImmediate as nextTurn } from "node:timers/promises";
import { keyId } from "../../keys.ts";
import { type Check, type Key, LOG_LIFETIME_MS, MAX_BYTES_PER_COMMIT, type Mutation } from "../../port.ts";
import { encodeLogEntry } from "../log_entries.ts";
import type { Connection } from "./connection.ts";
import type { Primary } from "./primary.ts";
import type { Sql } from "./sql.ts";

/** As on Deno KV. Postgres cannot index a key much longer. */
const MAX_KEY_BYTES = 2048;
const MAX_LIFETIME_MS = 1e15;

/** A batch takes no further commit once it has this many steps, so that it holds the lock briefly. */
const FULL_BATCH_STEPS = 1000;

/** What the SQL function carries out, in order. A failed check skips the steps up to the next `end`. */
interface Step {
  kind: "check" | "set" | "delete" | "log" | "end";
  key?: Uint8Array;
  value?: Uint8Array | null;
  version?: string | null;
  lifetimeMs?: number;
}

/** The server keeps the outcomes of each writer's last batch. It answers a copy from them, and ignores an older one. */
export interface Batch {
  writer: string;
  number: number;
  steps: Step[];
}

export type SendBatch = (connection: Connection, batch: Batch) => Promise<boolean[]>;

interface Waiting {
  steps: Step[];
  isWanted(): boolean;
  resolve(applied: boolean): void;
  reject(error: unknown): void;
}

/** NUL sorts before every character of a part, so the bytes sort as the key does. */
export function encodeKey(key: Key): Uint8Array {
  return Buffer.from(keyId(key));
}

/** The server gives up on its lock when we do, or abandoned calls would pile up there and use all its connections. */
export function batchSender(sql: Sql, deadlineMs: number): SendBatch {
  return async (connection, { writer, number, steps }) => {
    const columns = (["kind", "key", "value", "version", "lifetimeMs"] as const)
      .map((field) => steps.map((step) => step[field]));
    const [[outcomes]] = await connection.rows<[boolean[]]>(sql.commit, [writer, number, deadlineMs, ...columns]);
    return outcomes;
  };
}

/**
 * Postgres takes our commits one transaction at a time, which gives the change log its order. So the commits that wait
 * here go as one batch, and share the wait for the disk and the standby. Each still applies or fails by itself.
 */
export class CommitQueue {
  #primary: Primary;
  #send: SendBatch;
  #writer = crypto.randomUUID();
  #batchesSent = 0;
  #waiting: Waiting[] = [];
  #sending = false;

  constructor(primary: Primary, send: SendBatch) {
    this.#primary = primary;
    this.#send = send;
  }

  async commit(checks: readonly Check[], mutations: readonly Mutation[]): Promise<boolean> {
    const steps = stepsOf(checks, mutations);
    return await this.#primary.withDeadline((isWanted) =>
      new Promise<boolean>((resolve, reject) => {
        this.#waiting.push({ steps, isWanted, resolve, reject });
        if (!this.#sending) this.#sendAll();
      })
    );
  }

  async #sendAll(): Promise<void> {
    this.#sending = true;
    while (this.#waiting.length > 0) {
      // Lets those who were just answered join with their next commit.
      await nextTurn();
      const commits = this.#takeBatch();
      if (commits.length === 0) continue;
      const batch = { writer: this.#writer, number: ++this.#batchesSent, steps: commits.flatMap(({ steps }) => steps) };
      try {
        const outcomes = await this.#primary.run((connection) => this.#send(connection, batch));
        commits.forEach(({ resolve }, i) => resolve(outcomes[i]));
      } catch (error) {
        for (const { reject } of commits) reject(error);
      }
    }
    this.#sending = false;
  }

  #takeBatch(): Waiting[] {
    const commits: Waiting[] = [];
    let [steps, bytes] = [0, 0];
    while (this.#waiting.length > 0 && steps < FULL_BATCH_STEPS && bytes < MAX_BYTES_PER_COMMIT) {
      const commit = this.#waiting.shift()!;
      if (!commit.isWanted()) continue;
      commits.push(commit);
      steps += commit.steps.length;
      for (const { value } of commit.steps) bytes += value?.length ?? 0;
    }
    return commits;
  }
}

function stepsOf(checks: readonly Check[], mutations: readonly Mutation[]): Step[] {
  const steps: Step[] = checks.map(({ key, version }) => ({ kind: "check", key: encodeKey(key), version }));
  for (const { key, value, expireInMs } of mutations) {
    const step = { kind: value ? "set" : "delete", key: encodeKey(key), value, lifetimeMs: expireInMs } as const;
    // The server would refuse these too, and with them the other commits of the batch.
    if (step.key.length > MAX_KEY_BYTES) throw new RangeError(`A key holds at most ${MAX_KEY_BYTES} bytes`);
    if (!(Math.abs(expireInMs ?? 0) < MAX_LIFETIME_MS)) throw new RangeError(`A key cannot last ${expireInMs} ms`);
    steps.push(step);
  }
  const entry = encodeLogEntry(mutations);
  if (entry) steps.push({ kind: "log", value: entry, lifetimeMs: LOG_LIFETIME_MS });
  return [...steps, { kind: "end" }];
}
