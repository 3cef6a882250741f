import { setImmediate } from "node:timers/promises";
import { keyId } from "../keys.ts";
import type { KvPort, LogEntry } from "../port.ts";
import type { HeldRows } from "./held_rows.ts";

/** An instance that is further behind than this forgets its rows, which costs less than reading on. */
export const MAX_ENTRIES_BEHIND = 200;

/** Reads the change log, one call at a time, and drops the held rows that it names. */
export class LogFollower {
  #port: KvPort;
  #rows: HeldRows;
  /** The newest entry seen. Null while the log is empty, or our place in it is lost. */
  #last: Pick<LogEntry, "position" | "id"> | null = null;
  /** Those who wait for a read that has not been sent. */
  #next: PromiseWithResolvers<void> | null = null;
  #reading = false;

  constructor(port: KvPort, rows: HeldRows) {
    this.#port = port;
    this.#rows = rows;
  }

  /** Resolves when every commit that was answered before this call has dropped its rows. */
  catchUp(): Promise<void> {
    // A read that is under way may have missed such a commit, so it cannot be shared.
    this.#next ??= Promise.withResolvers();
    if (!this.#reading) this.#readForAll();
    return this.#next.promise;
  }

  async #readForAll(): Promise<void> {
    this.#reading = true;
    while (this.#next) {
      // The requests that have arrived are taken in first, so that they share this read.
      await setImmediate();
      const waiting = this.#takeWaiting()!;
      try {
        await (this.#last ? this.#readOn(this.#last) : this.#findPlace());
        waiting.resolve();
      } catch (error) {
        // The store may come back as another: restored, or a standby that was behind.
        this.#losePlace();
        waiting.reject(error);
        // They would otherwise wait out a second deadline.
        this.#takeWaiting()?.reject(error);
      }
    }
    this.#reading = false;
  }

  #takeWaiting(): PromiseWithResolvers<void> | null {
    const waiting = this.#next;
    this.#next = null;
    return waiting;
  }

  async #readOn({ position, id }: Pick<LogEntry, "position" | "id">): Promise<void> {
    const entries = await this.#port.readLog({ from: position, limit: MAX_ENTRIES_BEHIND });
    // Without our last entry, the log has expired or gone backwards, and no longer tells what changed.
    if (entries[0]?.id !== id || entries.length === MAX_ENTRIES_BEHIND) return this.#losePlace();
    for (const entry of entries.slice(1)) {
      for (const key of entry.keys) this.#rows.drop(keyId(key));
      this.#last = entry;
    }
  }

  /** An empty log shows that nothing was written for far longer than a row is held. */
  async #findPlace(): Promise<void> {
    const [newest] = await this.#port.readLog({ limit: 1, reverse: true });
    if (!newest) return;
    this.#rows.clear();
    this.#last = newest;
  }

  #losePlace(): void {
    this.#rows.clear();
    this.#last = null;
  }
}
