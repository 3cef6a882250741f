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
  const unicode = await markedEncoding(file) ?? (await isUtf8(file) ? "utf-8" : undefined);
  const chunks = (): AsyncGenerator<string> => decode(file, unicode ?? fallback ?? GUESSED_ENCODING);
  let head = "";
  for await (const chunk of chunks()) if ((head += chunk).length >= HEAD_LENGTH) break;
  if (head.includes("\0")) {
    throw new ImportError(`${file.name} holds zero bytes, so it is not text. Save a spreadsheet as CSV first`);
  }
  const guessed = !unicode && !fallback;
  if (guessed) await requireGuessable(file);
  return { name: file.name, head, guessed, chunks };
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

/** Names that are misread stay so, so a file that is UTF-8 in part, or not in Latin letters, needs its encoding named. */
async function requireGuessable(file: InputFile): Promise<void> {
  const advice = "name the encoding with --encoding, or save the file as UTF-8";
  const foreign = await firstLineWith(/\P{ASCII}{4}/u, decode(file, GUESSED_ENCODING));
  const asUtf8 = (): AsyncGenerator<string> => decode(file, "utf-8", { ignoreBOM: true });
  const good = await firstLineWith(/[\x80-\ufffc]/, asUtf8());
  if (good) {
    const line = await firstLineWith(/\ufffd/, asUtf8());
    throw faultAt({ file: file.name, line }, `this line is not UTF-8, but line ${good} may be: mend it, ${advice}`);
  }
  if (foreign) {
    throw faultAt({ file: file.name, line: foreign }, `this line is neither Unicode nor Western European: ${advice}`);
  }
}

/** Zero if there is none. */
async function firstLineWith(pattern: RegExp, chunks: AsyncIterable<string>): Promise<number> {
  let line = 1;
  for await (const chunk of chunks) {
    const at = chunk.search(pattern);
    if (at >= 0) return line + lineBreaksIn(chunk.slice(0, at));
    line += lineBreaksIn(chunk);
  }
  return 0;
}

async function isUtf8(file: InputFile): Promise<boolean> {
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
