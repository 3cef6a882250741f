/**
 * The export file: a header, a line for each record, and a last line with an HMAC of all the lines before it. Line
 * ends are no part of the HMAC, and the text is ASCII, so that no change of encoding in transit can matter.
 */
import { createHmac, hkdfSync } from "node:crypto";
import type { Row, Table } from "../table.ts";
import { BackupError } from "./errors.ts";
import { linesOf } from "./lines.ts";

const FILE_TYPE = "nno-iam-export";

/** How every export begins. */
export const FILE_SIGNATURE = `{"type":"${FILE_TYPE}"`;

export interface TableRow {
  table: Table;
  row: Row;
}

export interface Header {
  format: number;
  startedAt: string;
}

/** What a release can read. */
export interface Readable {
  secrets: readonly string[];
  newestFormat: number;
  tables: readonly Table[];
}

/** Opens the file afresh each time. */
export type Source = () => AsyncIterable<Uint8Array>;

export async function* encodeExport(
  header: Header,
  rows: AsyncIterable<TableRow>,
  secret: string,
): AsyncGenerator<string> {
  const mac = newMac(secret);
  const signed = (value: unknown): string => {
    const line = asciiJson(value) + "\n";
    mac.update(line);
    return line;
  };
  yield signed({ type: FILE_TYPE, ...header, secretCheck: secretCheck(secret) });
  for await (const { table, row } of rows) yield signed({ table: table.name, row });
  yield lastLine(mac) + "\n";
}

/** Reads the whole file, and throws unless it is as it was written under one of the secrets. */
export async function authenticateExport(
  source: Source,
  readable: Readable,
): Promise<Header & { records: number }> {
  const lines = recordLines(source, readable);
  for (let records = 0;; records++) {
    const next = await lines.next();
    if (next.done) return { ...next.value, records };
  }
}

/** The file may have changed since it was authenticated, so trust the rows only once the last has been read. */
export async function* decodeExport(
  source: Source,
  readable: Readable,
): AsyncGenerator<TableRow> {
  const tables = new Map(readable.tables.map((table) => [table.name, table]));
  for await (const line of recordLines(source, readable)) {
    const { table: name, row } = objectIn(line);
    const table = tables.get(name as string);
    if (!table) throw new BackupError(`The file holds records that this release does not know (${name}): upgrade it`);
    yield { table, row: row as Row };
  }
}

async function* recordLines(source: Source, readable: Readable): AsyncGenerator<string, Header> {
  let opened: { header: Header; mac: Mac } | undefined;
  let held: string | undefined;
  for await (const line of linesOf(source())) {
    if (!opened) {
      opened = openHeader(line, readable);
      continue;
    }
    if (held) {
      opened.mac.update(held + "\n");
      yield held;
    }
    held = line;
  }
  if (!opened) throw new BackupError("The file is empty");
  if (!held || !("hmac" in objectIn(held))) {
    throw new BackupError("The file does not end as an export does: it has been cut short, or added to");
  }
  if (held !== lastLine(opened.mac)) throw new BackupError("The file has been altered since it was exported");
  return opened.header;
}

function openHeader(line: string, readable: Readable): { header: Header; mac: Mac } {
  const fields = objectIn(line);
  const { format, startedAt } = fields;
  if (fields.type !== FILE_TYPE || typeof format !== "number" || typeof startedAt !== "string") {
    throw new BackupError("The file is no export of NNO IAM: its first line is not an export's header");
  }
  const { secrets, newestFormat } = readable;
  if (format > newestFormat) {
    throw new BackupError(`The file has format ${format}, and this release reads up to ${newestFormat}: upgrade it`);
  }
  const secret = secrets.find((candidate) => secretCheck(candidate) === fields.secretCheck);
  if (!secret) {
    throw new BackupError(
      "BETTER_AUTH_SECRET is not the one that the file was exported under. " +
        "Set that one, or give it as BETTER_AUTH_SECRET_PREVIOUS",
    );
  }
  return { header: { format, startedAt }, mac: newMac(secret).update(line + "\n") };
}

type Mac = ReturnType<typeof createHmac>;

function newMac(secret: string): Mac {
  return createHmac("sha256", new Uint8Array(hkdfSync("sha256", secret, "nno-iam", "export", 32)));
}

/** Tells a wrong secret from an altered file. */
function secretCheck(secret: string): string {
  return newMac(secret).update("secret check").digest("base64url");
}

function lastLine(mac: Mac): string {
  return JSON.stringify({ hmac: mac.digest("base64url") });
}

export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Empty for a line that is no JSON. */
export function objectIn(line: string): Row {
  try {
    return Object(JSON.parse(line));
  } catch {
    return {};
  }
}
