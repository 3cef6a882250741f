import { LOG_FILE_SIGNATURE, logFileLines } from "../../lib/audit/proof/log_file.ts";
import { pendingSince } from "../../lib/audit/sealed_log.ts";
import { isoTime } from "../../lib/support/time.ts";
import { type FileKind, isStandardOutput, writeToFile, writeToStandardOutput } from "../data/output.ts";
import { progressReporter } from "../data/progress.ts";
import { print, tell } from "../terminal.ts";
import { withStoredLog } from "./store.ts";

const LOG_FILE: FileKind = { name: "export of the audit log", signature: LOG_FILE_SIGNATURE };

export async function exportLog(path: string): Promise<void> {
  const report = progressReporter();
  const piped = isStandardOutput(path);
  let events = 0;
  const since = await withStoredLog(async (store) => {
    const since = await pendingSince(store);
    const lines = logFileLines(store, (done) => report("Exporting", events = done));
    await (piped ? writeToStandardOutput(lines) : writeToFile(path, lines, LOG_FILE));
    return since;
  });
  (piped ? tell : print)(`Exported ${events} events with their seals to ${piped ? "standard output" : path}.`);
  if (since !== null) tell(`Events from ${isoTime(since)} on may be left out: they wait for a server to seal them.`);
}
