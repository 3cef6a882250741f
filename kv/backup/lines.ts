import { BackupError } from "./errors.ts";

/** Well above the largest record, with every character of it escaped. */
const MAX_LINE_LENGTH = 1 << 20;

/** The lines that are not blank, whatever their ends. A byte-order mark picks UTF-8 or UTF-16, and is dropped. */
export async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let rest = "";
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    decoder ??= new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[chunk[0]] ?? "utf-8");
    const lines = (rest + decoder.decode(chunk, { stream: true })).split(/[\r\n]/);
    rest = lines.pop()!;
    if (rest.length > MAX_LINE_LENGTH) throw new BackupError("The file is no export of NNO IAM: a line is too long");
    yield* lines.map((line) => line.trim()).filter(Boolean);
  }
  rest = (rest + (decoder?.decode() ?? "")).trim();
  if (rest) yield rest;
}
