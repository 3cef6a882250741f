import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const RETRY_MS = 20;

/**
 * Waits for a lock that the system ends with the process, so that none goes stale. Node has no call for one, but SQLite
 * takes one for a transaction, and the same on both runtimes.
 */
export async function lockFile(path: string): Promise<Disposable> {
  const { DatabaseSync } = await import("node:sqlite");
  writeFileSync(path, "", { flag: "a", mode: 0o600 });
  const database = new DatabaseSync(path);
  while (true) {
    try {
      database.exec("pragma journal_mode = memory; begin exclusive");
      return { [Symbol.dispose]: () => database.close() };
    } catch (error) {
      if (!(error as Error).message.includes("database is locked")) throw error;
      await sleep(Math.random() * RETRY_MS);
    }
  }
}
