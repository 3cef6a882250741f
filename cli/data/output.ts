/** Writes an export to a file or to standard output. */
import { Buffer } from "node:buffer";
import { open, realpath, rename, rm, stat } from "node:fs/promises";
import process from "node:process";
import { promisify } from "node:util";
import { pipeline, Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { FILE_SIGNATURE } from "../../kv/backup/export_file.ts";
import { CliError } from "../errors.ts";
import { openInput } from "./input.ts";
import { onFile } from "./store.ts";

const CHUNK_LENGTH = 1 << 16;

export interface FileKind {
  name: string;
  /** How such a file begins. */
  signature: string;
}

export function isStandardOutput(path: string): boolean {
  return path === "-" || path === "/dev/stdout";
}

export async function writeToStandardOutput(lines: AsyncIterable<string>): Promise<void> {
  const { stdout } = process;
  // The write's own callback reports it.
  stdout.on("error", () => {});
  const write = promisify<string, void>(stdout.write).bind(stdout);
  for await (const chunk of inChunks(lines)) await onFile("write to standard output", () => write(chunk));
}

/**
 * The file gets its name only when it is complete and on disk, so a failure leaves an earlier export as it was. It
 * replaces only a file of its own kind.
 */
export async function writeToFile(
  path: string,
  lines: AsyncIterable<string>,
  { name, signature }: FileKind = { name: "export", signature: FILE_SIGNATURE },
): Promise<void> {
  const writing = <T>(operation: () => Promise<T>): Promise<T> => onFile(`write ${path}`, operation);
  if (!await mayReplace(path, signature)) {
    throw new CliError(
      "failed",
      `${path} exists and is no ${name}, so it is left alone.`,
      "Name another file.",
    );
  }
  // A link stays a link.
  const target = await realpath(path).catch(() => path);
  const draft = `${target}.${crypto.randomUUID().slice(0, 8)}.partial`;
  const file = await writing(() => open(draft, "ax", 0o600));
  try {
    const text = inChunks(lines);
    const content = /\.gz$/i.test(path) ? pipeline(Readable.from(text), createGzip(), () => {}) : text;
    for await (const chunk of content) await writing(() => file.writeFile(chunk));
    await writing(async () => {
      await file.sync();
      await rename(draft, target);
    });
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

async function mayReplace(path: string, signature: string): Promise<boolean> {
  const found = await stat(path).catch(() => null);
  if (!found?.isFile()) return !found;
  await using input = await openInput(path);
  try {
    for await (const chunk of input.read()) return Buffer.from(chunk).toString().startsWith(signature);
    return true;
  } catch {
    return false;
  }
}

async function* inChunks(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let chunk = "";
  for await (const line of lines) {
    chunk += line;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}
