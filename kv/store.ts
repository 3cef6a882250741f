import { setTimeout as sleep } from "node:timers/promises";
import { requireCommitFits } from "./commit_size.ts";
import { StoreUnavailableError } from "./errors.ts";
import { CHECKS_PER_TRANSACTION, KeyBuffer } from "./key_buffer.ts";
import { keyId } from "./keys.ts";
import { RowMemory } from "./memory/row_memory.ts";
import { type Check, type Key, type KvPort, MAX_KEYS_PER_READ, type Range } from "./port.ts";
import { ReadBatcher } from "./read_batcher.ts";
import { Reader } from "./reader.ts";
import { RetryQueue } from "./retry_queue.ts";
import { Transaction } from "./transaction.ts";
import { decodeValue, encodeValue } from "./values.ts";

/** The key space of commit ids. They are no data: exports and checks leave them out. */
export const COMMIT_SPACE = "commit";
const COMMIT_ID_LIFETIME_MS = 60 * 60 * 1000;
const RETRY_BUDGET_MS = 20_000;
const MAX_REREADS = 3;
const MAX_BACKOFF_MS = 100;

/** The tables of one back end. */
export class Store extends Reader {
  /** For the tools in this folder that work below the tables. */
  readonly port: KvPort;
  readonly checksPerTransaction: number;
  /** Where validation reads. */
  readonly memory: RowMemory;
  #batcher: ReadBatcher;
  #retries = new RetryQueue();

  /** With `bulk`, a transaction may use all the checks of this back end, and not just those that every one has. */
  constructor(port: KvPort, { bulk = false }: { bulk?: boolean } = {}) {
    super();
    this.checksPerTransaction = bulk && port.mostChecks ? port.mostChecks - 1 : CHECKS_PER_TRANSACTION;
    this.port = port;
    this.#batcher = new ReadBatcher(port);
    this.memory = new RowMemory(port, this.#batcher);
  }

  /** Whether reads are waiting for their turn, so that a further key costs more than a further round trip. */
  get isBusy(): boolean {
    return this.#batcher.isBusy;
  }

  protected async readKeys(keys: readonly Key[]): Promise<unknown[]> {
    return (await this.#batcher.read(keys)).map(({ value }) => decodeValue(value));
  }

  protected async readRange(range: Range): Promise<{ key: Key; value: unknown }[]> {
    return (await this.port.list(range)).map(({ key, value }) => ({ key, value: decodeValue(value) }));
  }

  /** Runs `work` and commits its writes together. After a lost race it runs again, so it must have no other effect. */
  async transact<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    let giveUpAt: number | undefined;
    let leaveQueue: (() => void) | undefined;
    let rereads = 0;
    for (let attempt = 0;; attempt++) {
      const keys = new KeyBuffer(this.port, this.#batcher, this.checksPerTransaction);
      let contended: Key | null;
      try {
        const result = await work(new Transaction(keys, attempt > 0)).finally(() => {
          if (keys.failure) throw keys.failure;
        });
        contended = await this.#commit(keys);
        if (!contended) return result;
      } catch (error) {
        // A refusal may rest on reads from before and after another's commit, and so on a state that never was.
        const doubtful = !(error instanceof StoreUnavailableError) && keys.mayBeTorn && rereads++ < MAX_REREADS;
        contended = doubtful ? await this.#firstChanged(keys.earliestReads(MAX_KEYS_PER_READ)) : null;
        if (!contended) throw error;
      } finally {
        leaveQueue?.();
      }

      giveUpAt ??= performance.now() + RETRY_BUDGET_MS;
      // Having lost even at the head of the queue, it is racing another process.
      if (attempt > 0) await sleep(Math.random() * Math.min(2 ** attempt, MAX_BACKOFF_MS));
      leaveQueue = await this.#retries.take(keyId(contended), Math.max(0, giveUpAt - performance.now()));
      if (performance.now() >= giveUpAt) {
        leaveQueue();
        throw new StoreUnavailableError(`Too many writers are contending for one ${contended[0]} record`);
      }
    }
  }

  async close(): Promise<void> {
    await this.port.close();
  }

  /** Null when committed; else a key that changed. */
  async #commit(keys: KeyBuffer): Promise<Key | null> {
    const mutations = keys.mutations();
    if (mutations.length === 0) return null;

    // The remote client resends after a lost acknowledgement. The id stops the copy, and shows that the first applied.
    const { mark } = keys;
    const id: Key = mark ?? [COMMIT_SPACE, crypto.randomUUID()];
    const checks = [{ key: id, version: null }, ...keys.checks()];
    if (!mark) mutations.push({ key: id, value: encodeValue(1), expireInMs: COMMIT_ID_LIFETIME_MS });
    requireCommitFits(checks, mutations);
    const applied = await this.port.commit(checks, mutations);
    this.memory.drop(mutations);
    if (applied) return null;

    const changed = await this.#firstChanged(checks);
    return changed === id ? null : changed ?? checks[checks.length - 1].key;
  }

  async #firstChanged(checks: Check[]): Promise<Key | null> {
    const found = await this.#batcher.read(checks.map(({ key }) => key));
    return checks.find(({ version }, i) => version !== found[i].version)?.key ?? null;
  }
}
