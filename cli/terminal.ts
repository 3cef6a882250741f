/** All output passes through here, so that text from a server or a file cannot steer the terminal. */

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
