import { describeError, type Log } from "./log.ts";

/** Work that may outlast its request. Nothing is sure to run after a response, so none of it may be essential. */
export class Background {
  #running = new Set<Promise<void>>();
  #log: Log;

  constructor(log: Log) {
    this.#log = log;
  }

  /** Waits for `work` for up to `patienceMs`, then leaves it running. */
  run(name: string, work: Promise<unknown>, patienceMs: number): Promise<void> {
    return waitAtMost(this.track(name, work), patienceMs);
  }

  /** Makes a stop wait for `work`. A failure is logged, and not passed on. */
  track(name: string, work: Promise<unknown>): Promise<void> {
    const task: Promise<void> = work
      .catch((error) => this.#log("warn", `${name} failed`, { error: describeError(error) }))
      .then(() => void this.#running.delete(task));
    this.#running.add(task);
    return task;
  }

  settle(patienceMs: number): Promise<void> {
    return waitAtMost(Promise.all(this.#running), patienceMs);
  }
}

export async function waitAtMost(work: Promise<unknown>, ms: number): Promise<void> {
  const { promise: timeUp, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, ms);
  await Promise.race([work, timeUp]).finally(() => clearTimeout(timer));
}
