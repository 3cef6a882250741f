import { BackupError } from "../../kv/backup/errors.ts";
import type { ProofOptions, SavedSeals, Summary } from "../../lib/audit/proof/chain.ts";
import { checkStoredLog } from "../../lib/audit/proof/check_store.ts";
import { checkLogFile, savedSealsIn } from "../../lib/audit/proof/log_file.ts";
import { isPublicKey } from "../../lib/audit/statement.ts";
import { requireKeyring } from "../../lib/backup/store_state.ts";
import { openInput } from "../data/input.ts";
import { progressReporter } from "../data/progress.ts";
import { secretsIn } from "../data/store.ts";
import { CliError } from "../errors.ts";
import { print, tell } from "../terminal.ts";
import { withStoredLog } from "./store.ts";

export async function verifyLog(path: string | undefined, given: { key?: string; seal?: string }): Promise<void> {
  const key = given.key?.trim();
  if (key !== undefined && !isPublicKey(key)) {
    throw new CliError("usage", "--key is no public key.", "Give the publicKey from GET /api/audit/seal.");
  }
  const saved = given.seal === undefined ? undefined : await readSavedSeals(given.seal);
  const progress = progressReporter();
  let faults = 0;
  const options: ProofOptions = {
    key,
    saved,
    report({ kind, message }): void {
      faults++;
      print(`${kind}: ${message}`);
    },
    onProgress: (events) => progress("Verifying", events),
  };
  const { events, first, last, pending }: Summary & { pending?: number } = path === undefined
    ? await withStoredLog(async (store, settings) =>
      checkStoredLog(store, await requireKeyring(store, secretsIn(settings)), options)
    )
    : await reading(path, (chunks) => checkLogFile(chunks, options));

  const extent = first && last ? `seals ${first.number} to ${last.number}, the last of ${last.time}` : "no seals";
  print(`Checked ${events} events in ${extent}${pending ? `, and ${pending} not yet sealed` : ""}. Faults: ${faults}.`);
  if (faults > 0) throw new CliError("failed", "The audit log does not verify.", "See docs/operations/audit-seals.md.");
  if (last) print(`The last seal is signed by ${last.key}.`);
  if (!saved && !key && path !== undefined) tell("Without --key, this does not show who made the file.");
  if (!saved) tell("Without --seal, this does not show that the newest seals are all there.");
}

async function readSavedSeals(path: string): Promise<SavedSeals> {
  const saved = await reading(path, savedSealsIn);
  if (saved.size > 0) return saved;
  throw new CliError("failed", `${path} holds no seal.`, "Give an answer of GET /api/audit/seal, or a process log.");
}

async function reading<T>(path: string, work: (chunks: AsyncIterable<Uint8Array>) => Promise<T>): Promise<T> {
  await using input = await openInput(path);
  return await work(input.read()).catch((error) => {
    throw error instanceof BackupError ? new CliError("failed", `${path}: ${error.message}.`) : error;
  });
}
