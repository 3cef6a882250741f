/** Calls that may go unanswered at once, and once the first of them has waited `STALLED_MS`. */
const MAX_UNANSWERED = 64;
const MAX_STALLED = 4;
const STALLED_MS = 250;

/** Deno resends every 200 to 300 ms, so a store that is back has answered within this time. */
const RESEND_WINDOW_MS = 500;

/**
 * Deno's KV Connect client resends a failed call for ever, prints a line each time, and cannot be told to stop. So while
 * the store is silent only a few calls are sent. The others wait, unsent, until one of those is answered, and once
 * those are overdue they are refused within `RESEND_WINDOW_MS`.
 */
export class OutageGate {
  #deadlineMs: number;
  /** Calls sent since the last answer, and when the first of them was. */
  #unanswered = 0;
  #silentSince = 0;
  #probes = 0;
  #held = new Set<() => void>();

  constructor(deadlineMs: number) {
    this.#deadlineMs = deadlineMs;
  }

  pass<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#admitsOne()) return this.#send(operation);
    return new Promise((resolve, reject) => {
      const refuse = (): void => {
        this.#held.delete(release);
        reject(new Error(`it has not answered for ${Math.round(this.#silentFor() / 1000)} s`));
      };
      const patience = Math.max(this.#deadlineMs - this.#silentFor(), Math.min(RESEND_WINDOW_MS, this.#deadlineMs));
      const timer = setTimeout(refuse, patience);
      const release = (): void => {
        clearTimeout(timer);
        this.#held.delete(release);
        resolve(this.#send(operation));
      };
      this.#held.add(release);
    });
  }

  #silentFor(): number {
    return performance.now() - this.#silentSince;
  }

  #admitsOne(): boolean {
    if (this.#unanswered < MAX_STALLED) return true;
    const silentFor = this.#silentFor();
    if (silentFor < STALLED_MS) return this.#unanswered < MAX_UNANSWERED;
    // A call on a dead connection is never resent, so a new one tries each time that the silence has doubled.
    if (silentFor < this.#deadlineMs * 2 ** this.#probes) return false;
    this.#probes = Math.floor(Math.log2(silentFor / this.#deadlineMs)) + 1;
    return true;
  }

  #send<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#unanswered++ === 0) this.#silentSince = performance.now();
    return operation().finally(this.#answered);
  }

  #answered = (): void => {
    this.#unanswered = this.#probes = 0;
    for (const release of this.#held) {
      if (!this.#admitsOne()) return;
      release();
    }
  };
}
