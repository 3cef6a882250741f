/** The log as a file: a header, each seal followed by its events, and a last line that names the last seal. */
import { BackupError } from "../../../kv/backup/errors.ts";
import { asciiJson, objectIn } from "../../../kv/backup/export_file.ts";
import { linesOf } from "../../../kv/backup/lines.ts";
import type { Store } from "../../../kv/store.ts";
import { digestOf } from "../../core/pending_events.ts";
import type { Seal } from "../resources/seals.ts";
import { sealSchema } from "../sealed_log.ts";
import { quotedSeals } from "../statement.ts";
import {
  Chain,
  editedEvent,
  type Fault,
  nameOf,
  type ProofOptions,
  removedEvent,
  type SavedSeals,
  type Summary,
} from "./chain.ts";
import { keptLog } from "./kept_log.ts";

const HEADER = { type: "nno-iam-audit-log", version: 1 };

/** How every such file begins. */
export const LOG_FILE_SIGNATURE = `{"type":"${HEADER.type}"`;

/** A missing event and a stray one may be one that moved. So many wait for their other half. */
const FAULTS_HELD = 10_000;

/** The log as the store has it, faults included. */
export async function* logFileLines(store: Store, onProgress: (events: number) => void): AsyncGenerator<string> {
  const line = (value: unknown): string => asciiJson(value) + "\n";
  let [last, count] = [0, 0];
  yield line(HEADER);
  for await (const group of keptLog(store)) {
    for (const { seal, events } of group) {
      yield line({ seal });
      for (const event of events) if (event) yield line(event);
      last = +seal.id;
      onProgress(count += events.filter(Boolean).length);
    }
  }
  yield line({ lastSeal: last });
}

export async function checkLogFile(chunks: AsyncIterable<Uint8Array>, options: ProofOptions): Promise<Summary> {
  const lines = linesOf(chunks);
  requireHeader((await lines.next()).value);
  const chain = new Chain(options);
  const events = new EventLines(options.report);
  let announced: unknown;
  for await (const line of lines) {
    const value = objectIn(line);
    const fields = Object.keys(value).join();
    const seal = fields === "seal" && sealSchema.safeParse(value.seal).data;
    if (announced !== undefined) {
      options.report({ kind: "inserted", message: `a line follows the last one: ${line.slice(0, 80)}` });
    } else if (fields === "lastSeal") {
      announced = value.lastSeal;
    } else if (seal) {
      events.begin(seal);
      chain.add(seal);
    } else {
      events.add(value, line);
    }
  }
  events.end();
  const summary = chain.end();
  const last = summary.last?.number ?? 0;
  if (announced !== last) {
    const why = announced === undefined ? "its last line is missing" : `its last line names seal ${announced}`;
    options.report({ kind: "cut", message: `the file's tail was cut: it ends at seal ${last}, and ${why}` });
  }
  return summary;
}

/** From any text that quotes them: the answer of `GET /api/audit/seal`, a process log, or an earlier file. */
export async function savedSealsIn(chunks: AsyncIterable<Uint8Array>): Promise<SavedSeals> {
  const saved: SavedSeals = new Map();
  for await (const line of linesOf(chunks)) {
    const quoted = quotedSeals(line);
    // An event holds text that anyone can choose, such as a user agent.
    if (quoted.length === 0 || "actor" in objectIn(line)) continue;
    for (const { number, digest } of quoted) saved.set(number, (saved.get(number) ?? new Set()).add(digest));
  }
  return saved;
}

function requireHeader(line: string | undefined): void {
  if (line === undefined) throw new BackupError("The file is empty");
  const { type, version } = objectIn(line);
  if (type !== HEADER.type) throw new BackupError("The file does not begin as one from nno-iam audit export does");
  if (version !== HEADER.version) {
    throw new BackupError(`The file has version ${JSON.stringify(version)}, and this release reads 1`);
  }
}

/** Holds the lines after each seal against its list. */
class EventLines {
  #report: ProofOptions["report"];
  #where = "the header";
  #expected = new Map<string, { digest: string; position: number }>();
  #previous = { id: "", position: -1 };
  #held = new Map<string, Fault>();

  constructor(report: ProofOptions["report"]) {
    this.#report = report;
  }

  begin(seal: Seal): void {
    this.#noteMissing();
    this.#where = nameOf(seal);
    this.#expected = new Map(seal.entries.map(([id, digest], position) => [id, { digest, position }]));
    this.#previous = { id: "", position: -1 };
  }

  add(event: Record<string, unknown>, line: string): void {
    const { id } = event;
    if (typeof id !== "string") {
      const message = `a line after ${this.#where} is no event and no seal: ${line.slice(0, 80)}`;
      return this.#report({ kind: "inserted", message });
    }
    const expected = this.#expected.get(id);
    if (!expected) {
      return this.#hold(id, { kind: "inserted", message: `event ${id} after ${this.#where} is not in it` });
    }

    this.#expected.delete(id);
    if (!hasDigest(event, expected.digest) || repeatsField(line, event)) this.#report(editedEvent(id, this.#where));
    if (expected.position < this.#previous.position) {
      this.#report({ kind: "reordered", message: `event ${id} of ${this.#where} belongs before ${this.#previous.id}` });
    }
    this.#previous = { id, position: expected.position };
  }

  end(): void {
    this.#noteMissing();
    this.#held.forEach((fault) => this.#report(fault));
  }

  #noteMissing(): void {
    for (const id of this.#expected.keys()) this.#hold(id, removedEvent(id, this.#where));
  }

  #hold(id: string, fault: Fault): void {
    const held = this.#held.get(id);
    if (held && held.kind !== fault.kind) {
      this.#held.delete(id);
      this.#report({ kind: "reordered", message: `event ${id} stands under another seal than its own` });
    } else if (held || this.#held.size === FAULTS_HELD) this.#report(fault);
    else this.#held.set(id, fault);
  }
}

function hasDigest(event: unknown, digest: string): boolean {
  try {
    return digestOf(event) === digest;
  } catch {
    // Nested beyond the stack, as no event is.
    return false;
  }
}

/** `JSON.parse` keeps the last of two fields of one name, and another reader may show the first. */
function repeatsField(line: string, parsed: unknown): boolean {
  const quotesIn = (json: string): number => json.replace(/\\./g, "").split('"').length;
  return quotesIn(line) !== quotesIn(JSON.stringify(parsed));
}
