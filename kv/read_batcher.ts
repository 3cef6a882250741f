import { type Entry, type Key, type KvPort, MAX_KEYS_PER_READ } from "./port.ts";

/** How many of the newest calls a read may join. A small read often fits where the one before it did not. */
const OPEN_BATCHES = 8;

interface Batch extends PromiseWithResolvers<Entry[]> {
  keys: Key[];
}

/**
 * Merges reads into few `getMany` calls, since a call costs as much as several keys. A read joins only a call that has
 * not been sent, so it never sees the store as it was before it was asked for.
 */
export class ReadBatcher {
  #port: KvPort;
  #unsent: Batch[] = [];
  #underWay = 0;
  #maxUnderWay: number;

  constructor(port: KvPort) {
    this.#port = port;
    this.#maxUnderWay = port.readsAtOnce ?? Infinity;
  }

  get isBusy(): boolean {
    return this.#underWay >= this.#maxUnderWay;
  }

  read(keys: readonly Key[]): Promise<Entry[]> {
    if (keys.length > 0 && keys.length <= MAX_KEYS_PER_READ) return this.#join(keys);
    const chunks: Promise<Entry[]>[] = [];
    for (let at = 0; at < keys.length; at += MAX_KEYS_PER_READ) {
      chunks.push(this.#join(keys.slice(at, at + MAX_KEYS_PER_READ)));
    }
    return Promise.all(chunks).then((entries) => entries.flat());
  }

  /** The keys stay in one call, so that they come from one snapshot. */
  #join(keys: readonly Key[]): Promise<Entry[]> {
    let batch = this.#unsent.slice(-OPEN_BATCHES).find((open) => open.keys.length + keys.length <= MAX_KEYS_PER_READ);
    if (!batch) {
      const { promise, resolve, reject } = Promise.withResolvers<Entry[]>();
      this.#unsent.push(batch = { keys: [], promise, resolve, reject });
      if (this.#underWay < this.#maxUnderWay) Promise.resolve().then(this.#send);
    }
    const offset = batch.keys.length;
    batch.keys.push(...keys);
    return batch.promise.then((entries) => entries.slice(offset, offset + keys.length));
  }

  #send = (): void => {
    while (this.#underWay < this.#maxUnderWay && this.#unsent.length > 0) {
      const batch = this.#unsent.shift()!;
      this.#underWay++;
      this.#port.getMany(batch.keys).then((entries) => {
        this.#underWay--;
        this.#send();
        batch.resolve(entries);
      }, (error) => {
        this.#underWay--;
        // Those that waited behind a failed call would each wait out a deadline of their own.
        for (const failed of [batch, ...this.#unsent.splice(0)]) failed.reject(error);
      });
    }
  };
}
