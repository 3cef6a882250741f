import { importStore } from "../../lib/backup/import.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { CliError } from "../errors.ts";
import { print, tell } from "../terminal.ts";
import { openInput } from "./input.ts";
import { progressReporter } from "./progress.ts";
import { secretsIn, storeSettings, withStore } from "./store.ts";

export async function importFromFile(path: string, { replaceUnused }: { replaceUnused?: boolean }): Promise<void> {
  const settings = storeSettings();
  const secrets = secretsIn(settings);
  await using input = await openInput(path);
  tell(`Importing into ${describeStore(settings)}`);
  const options = { secrets, replaceUnused, note: tell, onProgress: progressReporter() };
  const { records, startedAt, unsettled } = await withStore(
    settings,
    (store) => importStore(store, input.read, options),
  );
  print(`Imported ${records} records, as of ${startedAt}. Start the server with the same BETTER_AUTH_SECRET.`);
  if (unsettled > 0) {
    throw new CliError(
      "failed",
      `The store can be served, but has problems that the exported one had too: ${unsettled}.`,
      "The verify command lists them.",
    );
  }
}
