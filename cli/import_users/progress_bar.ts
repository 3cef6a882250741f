import process from "node:process";
import { progressReporter } from "../data/progress.ts";
import { variable } from "../environment.ts";

const WIDTH = 30;
const FRAME_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

/** A bar at a terminal, and elsewhere a line every few seconds. */
export class ProgressBar implements Disposable {
  #inLines = process.stderr.isTTY && variable("TERM") !== "dumb" ? null : progressReporter();
  #drawnAt = -Infinity;

  show(phase: string, done: number, total?: number): void {
    if (this.#inLines) return this.#inLines(phase, done, total);
    if (performance.now() - this.#drawnAt < FRAME_MS) return;
    this.#drawnAt = performance.now();
    const bar = total && `[${"#".repeat(WIDTH * done / total).padEnd(WIDTH, "-")}] ${done} of ${total} users`;
    process.stderr.write(`${CLEAR_LINE}${phase} ${bar || `${done} rows`} `);
  }

  clear(): void {
    if (!this.#inLines) process.stderr.write(CLEAR_LINE);
  }

  [Symbol.dispose](): void {
    this.clear();
  }
}
