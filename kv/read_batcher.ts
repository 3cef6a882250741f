import { type Entry, type Key, type KvPort, MAX_KEYS_PER_READ } from "./port.ts";

interface Batch {
  keys: Key[];
  entries: Promise<Entry[]>;
}

/**
 * Merges reads that are asked for together into few `getMany` calls. A read joins only a call that has not been sent,
 * so it never sees the store as it was before it was asked for.
 */
export class ReadBatcher {
  #port: KvPort;
  #unsent: Batch | null = null;

  constructor(port: KvPort) {
    this.#port = port;
  }

  async read(keys: readonly Key[]): Promise<Entry[]> {
    if (keys.length === 0) return [];
    if (keys.length <= MAX_KEYS_PER_READ) return await this.#join(keys);
    const chunks: Promise<Entry[]>[] = [];
    for (let at = 0; at < keys.length; at += MAX_KEYS_PER_READ) {
      chunks.push(this.#join(keys.slice(at, at + MAX_KEYS_PER_READ)));
    }
    return (await Promise.all(chunks)).flat();
  }

  /** The keys stay in one call, so that they come from one snapshot. */
  async #join(keys: readonly Key[]): Promise<Entry[]> {
    if (!this.#unsent || this.#unsent.keys.length + keys.length > MAX_KEYS_PER_READ) this.#unsent = this.#newBatch();
    const batch = this.#unsent;
    const offset = batch.keys.length;
    batch.keys.push(...keys);
    return (await batch.entries).slice(offset, offset + keys.length);
  }

  #newBatch(): Batch {
    const batch: Batch = {
      keys: [],
      entries: Promise.resolve().then(() => {
        if (this.#unsent === batch) this.#unsent = null;
        return this.#port.getMany(batch.keys);
      }),
    };
    return batch;
  }
}
