import { tell } from "../terminal.ts";

const INTERVAL_MS = 2000;

/** A line every few seconds, which reads as well in a job's log as at a terminal. */
export function progressReporter(): (step: string, records: number, total?: number) => void {
  let last = performance.now();
  return (step, records, total) => {
    if (performance.now() - last < INTERVAL_MS) return;
    last = performance.now();
    tell(`${step}: ${records}${total ? ` of ${total}` : ""} records`);
  };
}
