import { setTimeout as sleep } from "node:timers/promises";
import { StoreUnavailableError } from "../errors.ts";
import type { Deadlines } from "./deadlines.ts";

export const DEFAULT_DEADLINE_MS = 5000;

/** Makes one call to Deno KV or SQLite. Whatever goes wrong, it ends in time and as `StoreUnavailableError`. */
export function withDeadline<T>(operation: () => Promise<T>, deadlines: Deadlines): Promise<T> {
  return new Promise((resolve, reject) => {
    const deadline = deadlines.start(reject);
    const succeed = (result: T): void => {
      deadlines.end(deadline);
      resolve(result);
    };
    const retryOrFail = (cause: Error): void => {
      // Processes that share one file take turns at its lock.
      if (deadlines.isRunning(deadline) && cause.message.includes("database is locked")) {
        sleep(1 + Math.random() * 10).then(operation).then(succeed, retryOrFail);
        return;
      }
      deadlines.end(deadline);
      reject(new StoreUnavailableError(`The store failed: ${cause.message}`, { cause }));
    };
    operation().then(succeed, retryOrFail);
  });
}
