import { exportStore } from "../../lib/backup/export.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { print, tell } from "../terminal.ts";
import { isStandardOutput, writeToFile, writeToStandardOutput } from "./output.ts";
import { progressReporter } from "./progress.ts";
import { requireExistingStore, secretsIn, storeSettings, withStore } from "./store.ts";

export async function exportToFile(path: string): Promise<void> {
  const settings = storeSettings();
  requireExistingStore(settings);
  const secrets = secretsIn(settings);
  tell(`Exporting ${describeStore(settings)}`);
  const report = progressReporter();
  let records = 0;
  const onProgress = (done: number): void => report("Exporting", records = done);
  const piped = isStandardOutput(path);
  await withStore(settings, (store) => {
    const lines = exportStore(store, { secrets, onProgress });
    return piped ? writeToStandardOutput(lines) : writeToFile(path, lines);
  });
  const [say, place] = piped ? [tell, "standard output"] : [print, path];
  say(`Exported ${records} records to ${place}. Importing it takes this store's BETTER_AUTH_SECRET.`);
}
