import { type Clock, isoTime } from "./time.ts";

export const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Writes one JSON line. Fields must hold no credential, and so no URL of a request. */
export type Log = (level: LogLevel, message: string, fields?: Record<string, unknown>) => void;

export function createLog(threshold: LogLevel, write: (line: string) => void, now: Clock): Log {
  const enabled = new Set(LOG_LEVELS.slice(LOG_LEVELS.indexOf(threshold)));
  let [stampedAt, timestamp] = [NaN, ""];
  return (level, message, fields) => {
    if (!enabled.has(level)) return;
    // Under load, several lines share a millisecond.
    if (stampedAt !== now()) timestamp = isoTime(stampedAt = now());
    write(JSON.stringify({ timestamp, level, service: "iam", message, ...fields }));
  };
}

export function describeError(error: unknown): string {
  return error instanceof Error ? error.stack ?? error.message : String(error);
}

const FLUSH_AFTER_MS = 10;

/** Joins the lines of ten milliseconds into one write: a write for each request would slow validation. */
export function batchLines(write: (text: string) => void): { write(line: string): void; flush(): void } {
  const lines: string[] = [];
  function flush(): void {
    if (lines.length > 0) write(lines.splice(0).join("\n"));
  }
  return {
    write(line): void {
      if (lines.push(line) === 1) setTimeout(flush, FLUSH_AFTER_MS);
    },
    flush,
  };
}
