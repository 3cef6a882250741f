/** From a file's bytes to its text, whatever saved it. */
import { Buffer } from "node:buffer";
import { ImportError } from "../errors.ts";
import { faultAt } from "./row.ts";

export interface InputFile {
  name: string;
  /** Where SQLite can open it. */
  path: string;
  /** From the start, each time. */
  read(): AsyncIterable<Uint8Array>;
}

export interface Text {
  name: string;
  /** Enough of the start to tell what it is. */
  head: string;
  /** True when it is not Unicode, and nothing says what it is. */
  guessed: boolean;
  /** Without a byte-order mark, and with every line ending in a line feed. */
  chunks(): AsyncGenerator<string>;
}

const HEAD_LENGTH = 64 * 1024;
export const GUESSED_ENCODING = "windows-1252";

/** `fallback` is the encoding of a file that is not Unicode. */
export async function openText(file: InputFile, fallback?: string): Promise<Text> {
  const unicode = await markedEncoding(file) ?? (await isUtf8(file, !!fallback) ? "utf-8" : undefined);
  const chunks = (): AsyncGenerator<string> => decode(file, unicode ?? fallback ?? GUESSED_ENCODING);
  let head = "";
  for await (const chunk of chunks()) if ((head += chunk).length >= HEAD_LENGTH) break;
  if (head.includes("\0")) throw new ImportError(`${file.name} is not text. Save a spreadsheet as CSV first`);
  return { name: file.name, head, guessed: !unicode && !fallback, chunks };
}

export async function firstBytes(file: InputFile): Promise<Buffer> {
  for await (const chunk of file.read()) return Buffer.from(chunk);
  return Buffer.alloc(0);
}

export function lineBreaksIn(text: string): number {
  let count = 0;
  for (let at = -1; (at = text.indexOf("\n", at + 1)) >= 0;) count++;
  return count;
}

/** UTF-16 without a mark shows by its zero bytes, since every format begins in ASCII. */
async function markedEncoding(file: InputFile): Promise<string | undefined> {
  const start = (await firstBytes(file)).toString("hex", 0, 4);
  if (/^(fffe0000|0000feff)/.test(start)) throw new ImportError(`${file.name} is UTF-32: save it as UTF-8`);
  if (/^(fffe|..00..00)/.test(start)) return "utf-16le";
  if (/^(feff|00..00..)/.test(start)) return "utf-16be";
}

/** A file that is UTF-8 only in part would be misread either way, unless its encoding is `named`. */
async function isUtf8(file: InputFile, named: boolean): Promise<boolean> {
  if (await decodesAsUtf8(file)) return true;
  if (named) return false;
  let [line, firstBad, firstGood] = [1, 0, 0];
  for await (const chunk of decode(file, "utf-8", { fatal: false, ignoreBOM: true })) {
    const lineOf = (at: number): number => at < 0 ? 0 : line + lineBreaksIn(chunk.slice(0, at));
    firstBad ||= lineOf(chunk.indexOf("\ufffd"));
    firstGood ||= lineOf(chunk.search(/[\x80-\ufffc]/));
    line += lineBreaksIn(chunk);
  }
  if (!firstGood) return false;
  const cause = `this line is not UTF-8, but line ${firstGood} is. Mend it, or name the encoding with --encoding`;
  throw faultAt({ file: file.name, line: firstBad }, cause);
}

async function decodesAsUtf8(file: InputFile): Promise<boolean> {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  try {
    for await (const bytes of file.read()) decoder.decode(bytes, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if (error instanceof TypeError) return false;
    throw error;
  }
}

async function* decode(file: InputFile, encoding: string, options: TextDecoderOptions = {}): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, options);
  let endedInReturn = false;
  for await (const bytes of file.read()) {
    const text = decoder.decode(bytes, { stream: true });
    if (!text) continue;
    yield text.slice(endedInReturn && text[0] === "\n" ? 1 : 0).replace(/\r\n?/g, "\n");
    endedInReturn = text.endsWith("\r");
  }
  yield decoder.decode();
}
