/** Reads an export from a file or a pipe, gzipped or not. */
import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { type FileHandle, open, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import type { Source } from "../../kv/backup/export_file.ts";
import { CliError } from "../errors.ts";
import { onFile } from "./store.ts";

const CHUNK_BYTES = 1 << 16;

/** How each begins, in hex. */
const GZIP = "1f8b";
const OTHER_PACKINGS = { zip: "504b0304", zstd: "28b52ffd", xz: "fd377a58", bzip2: "425a68", "7z": "377abcaf" };

export interface Input extends AsyncDisposable {
  read: Source;
}

/** `-` is standard input. */
export async function openInput(path: string): Promise<Input> {
  if (path === "-" && process.stdin.isTTY) throw new CliError("usage", "Nothing is piped to standard input.");
  const name = path === "-" ? "standard input" : path;
  const file = await onFile(`read ${name}`, async () => {
    if (path === "-" || path === "/dev/stdin") return await keepCopy(process.stdin);
    return (await stat(path)).isFile() ? await open(path) : await keepCopy(createReadStream(path));
  });
  return { read: () => unpacked(file, name), [Symbol.asyncDispose]: () => file.close() };
}

/** An export is read twice, and a pipe can be only once. The copy has no name, so it ends with the process. */
async function keepCopy(stream: AsyncIterable<Uint8Array>): Promise<FileHandle> {
  const path = join(tmpdir(), `nno-iam-${crypto.randomUUID()}`);
  const file = await open(path, "ax+", 0o600);
  await rm(path);
  for await (const chunk of stream) await file.writeFile(chunk);
  return file;
}

async function* unpacked(file: FileHandle, name: string): AsyncGenerator<Uint8Array> {
  try {
    const start = (await file.read(Buffer.alloc(4), 0, 4, 0)).buffer.toString("hex");
    const [packing] = Object.entries(OTHER_PACKINGS).find(([, mark]) => start.startsWith(mark)) ?? [];
    if (packing) throw new Error(`it is packed with ${packing}, and only gzip is read: unpack it first`);
    // A failure anywhere in the pipeline is thrown by its last stream.
    yield* start.startsWith(GZIP) ? pipeline(Readable.from(chunksOf(file)), createGunzip(), () => {}) : chunksOf(file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code?.startsWith("Z_") ? `its gzip is cut short or damaged (${message})` : message;
    throw new CliError("failed", `Cannot read ${name}: ${cause}.`);
  }
}

async function* chunksOf(file: FileHandle): AsyncGenerator<Uint8Array> {
  for (let position = 0;;) {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(CHUNK_BYTES), 0, CHUNK_BYTES, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
