import { setTimeout } from "node:timers";
import { StoreUnavailableError } from "../errors.ts";

export interface Deadline {
  at: number;
  fail(error: Error): void;
}

/** Gives each call to the store the same time. One timer serves them all: one each would slow validation. */
export class Deadlines {
  #ms: number;
  /** Oldest first. */
  #running = new Set<Deadline>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number) {
    this.#ms = ms;
  }

  start(fail: Deadline["fail"]): Deadline {
    const deadline = { at: performance.now() + this.#ms, fail };
    this.#running.add(deadline);
    if (this.#timer === undefined) this.#wakeIn(this.#ms);
    return deadline;
  }

  isRunning(deadline: Deadline): boolean {
    return this.#running.has(deadline);
  }

  end(deadline: Deadline): void {
    this.#running.delete(deadline);
  }

  #wakeIn(ms: number): void {
    // It outlasts the calls, and must not keep a finished command from exiting.
    this.#timer = setTimeout(() => this.#failOverdue(), ms).unref();
  }

  #failOverdue(): void {
    this.#timer = undefined;
    for (const deadline of this.#running) {
      const left = deadline.at - performance.now();
      if (left > 0) return this.#wakeIn(left);
      this.#running.delete(deadline);
      deadline.fail(new StoreUnavailableError(`The store did not answer within ${this.#ms} ms`));
    }
  }
}
