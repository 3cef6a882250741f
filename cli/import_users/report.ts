import { Buffer } from "node:buffer";
import { open } from "node:fs/promises";
import { stringify } from "csv-stringify/sync";
import { type Finding, type Kind, NOUNS } from "../../lib/user_import/entries.ts";
import type { UserImport } from "../../lib/user_import/import_users.ts";
import { onFile } from "../data/store.ts";
import { CliError } from "../errors.ts";
import { print } from "../terminal.ts";

const COLUMNS = ["file", "line", "outcome", "subject", "reason"] as const;
const CHUNK_LENGTH = 1 << 16;

/** How an earlier report begins, in either form. No other file is replaced. */
const REPORT_START = new RegExp(`^(${COLUMNS.join()}|\\[\\s*(\\]|\\{"file")|$)`);

interface Report extends AsyncDisposable {
  write(findings: Iterable<Finding>): Promise<void>;
}

/** The file is opened before the import, so that a wrong path does not cost its report. */
export async function openReport(path?: string): Promise<Report> {
  if (!path || path === "-" || path === "/dev/stdout") {
    return { write: (findings) => Promise.resolve(printFindings(findings)), async [Symbol.asyncDispose]() {} };
  }
  const file = await onFile(`write ${path}`, () => open(path, "a+", 0o600));
  const isFile = (await file.stat()).isFile();
  const start = isFile && await file.read(Buffer.alloc(64), 0, 64, 0);
  if (start && !REPORT_START.test(start.buffer.toString("utf8", 0, start.bytesRead))) {
    await file.close();
    throw new CliError("failed", `${path} exists and is no report, so it is left alone.`, "Name another file.");
  }
  return {
    write: (findings) =>
      onFile(`write ${path}`, async () => {
        if (isFile) await file.truncate(0);
        let chunk = "";
        for (const text of /\.json$/i.test(path) ? asJson(findings) : asCsv(findings)) {
          if ((chunk += text).length < CHUNK_LENGTH) continue;
          await file.writeFile(chunk);
          chunk = "";
        }
        await file.writeFile(chunk);
      }),
    [Symbol.asyncDispose]: () => file.close(),
  };
}

function printFindings(findings: Iterable<Finding>): void {
  for (const { file, line, outcome, subject, reason } of findings) {
    print(`${file}:${line}: ${outcome}: ${subject && `${subject}: `}${reason}`);
  }
}

function* asCsv(findings: Iterable<Finding>): Generator<string> {
  yield stringify([[...COLUMNS]]);
  for (const finding of findings) yield stringify([COLUMNS.map((name) => finding[name])], { escape_formulas: true });
}

function* asJson(findings: Iterable<Finding>): Generator<string> {
  let separator = "";
  yield "[";
  for (const finding of findings) {
    yield `${separator}\n${JSON.stringify(finding)}`;
    separator = ",";
  }
  yield "\n]\n";
}

export function printSummary(job: UserImport, store: string, dryRun: boolean): void {
  const { imported, present, format } = job;
  const counts = (Object.keys(NOUNS) as Kind[]).filter((kind) => kind === "user" || imported[kind] || present[kind])
    .map((kind) => {
      const plural = `${NOUNS[kind].replace(/ty$/, "tie")}s`;
      return `  ${plural}: ${imported[kind] ?? 0}${present[kind] ? ` (there already: ${present[kind]})` : ""}`;
    });
  print(
    `${dryRun ? "Dry run, so nothing was written. It would import" : "Imported"} from ${format} into ${store}:`,
    ...counts,
    `Refused: ${job.count("refused")}. Lost: ${job.count("lost")}. Skipped: ${job.count("skipped")}. Notes: ${
      job.count("note")
    }.`,
  );
}
