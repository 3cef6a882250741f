/** All output passes through here, so that text from a server or a file cannot steer the terminal. */
import process from "node:process";
import { variable } from "./environment.ts";

/** Control characters, line breaks, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Writes such characters as JSON's escapes, which leaves a line of JSON meaning the same. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A command's result, on standard output. */
export function print(...lines: string[]): void {
  console.log(lines.map(printable).join("\n"));
}

/** Anything else, on standard error, where a script does not take it for the result. */
export function tell(...lines: string[]): void {
  console.error(lines.map(printable).join("\n"));
}

const SPINNER = "|/-\\";
const FRAME_MS = 125;
const CLEAR_LINE = "\r\x1b[K";

/** Shows a line that moves until it is disposed of. Where there is no terminal it is printed once. */
export function showWaiting(status: () => string): Disposable | null {
  if (!process.stderr.isTTY || variable("TERM") === "dumb") {
    tell(status());
    return null;
  }
  const draw = (text: string): boolean => process.stderr.write(CLEAR_LINE + printable(text));
  let frame = 0;
  const timer = setInterval(() => draw(`${SPINNER[frame++ % SPINNER.length]} ${status()} `), FRAME_MS);
  return {
    [Symbol.dispose](): void {
      clearInterval(timer);
      draw("");
    },
  };
}
