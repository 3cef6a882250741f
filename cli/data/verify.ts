import { requireCurrentFormat } from "../../lib/backup/store_state.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { CliError } from "../errors.ts";
import { print, tell } from "../terminal.ts";
import { progressReporter } from "./progress.ts";
import { requireExistingStore, storeSettings, withStore } from "./store.ts";

export async function verify({ repair }: { repair?: boolean }): Promise<void> {
  const settings = storeSettings();
  requireExistingStore(settings);
  tell(`Verifying ${describeStore(settings)}`);
  const report = progressReporter();
  const { records, found, repaired, tooBusy } = await withStore(settings, async (store) => {
    await requireCurrentFormat(store);
    return await verifyStore(store, {
      repair,
      onProblem: ({ kind, message, repaired }) => print(`${kind}: ${message}${repaired ? " (repaired)" : ""}`),
      onProgress: (done) => report("Verifying", done),
    });
  });
  print(`Checked ${records} records. Problems: ${found}${repair ? `, of which repaired: ${repaired}` : ""}.`);
  if (tooBusy > 0) print(`Organizations that changed too often for their tallies to be checked: ${tooBusy}.`);
  if (found > repaired) {
    const advice = repair
      ? "What is left needs a decision: see docs/operations/backup.md."
      : "Run verify --repair to mend them.";
    throw new CliError("failed", "The store has problems.", advice);
  }
}
