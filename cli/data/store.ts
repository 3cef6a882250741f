import { existsSync } from "node:fs";
import process from "node:process";
import { BackupError } from "../../kv/backup/errors.ts";
import type { Store } from "../../kv/store.ts";
import { openStore } from "../../lib/assembly/open_store.ts";
import { readLocalSecrets } from "../../lib/settings/local_secrets.ts";
import { refuseOtherRuntimesStore } from "../../lib/settings/embedded_store.ts";
import { parseStoreSettings, settingsWarnings, type StoreSettings } from "../../lib/settings/settings.ts";
import { describeStore, storeFile } from "../../lib/settings/store_location.ts";
import { CliError } from "../errors.ts";
import { tell } from "../terminal.ts";

export function storeSettings(): StoreSettings {
  const settings = parseStoreSettings(process.env);
  for (const warning of settingsWarnings(process.env)) tell(`Warning: ${warning}.`);
  return settings;
}

/** The current secret, then the previous one if it is set. None is generated: a new one could open nothing. */
export function secretsIn({ BETTER_AUTH_SECRET, BETTER_AUTH_SECRET_PREVIOUS, DATA_DIR }: StoreSettings): string[] {
  const current = BETTER_AUTH_SECRET ?? readLocalSecrets(DATA_DIR)?.BETTER_AUTH_SECRET;
  if (!current) {
    throw new CliError(
      "failed",
      "BETTER_AUTH_SECRET is not set.",
      "Use that of the server whose data this is. A local install keeps it in secrets.json, in its DATA_DIR.",
    );
  }
  return BETTER_AUTH_SECRET_PREVIOUS ? [current, BETTER_AUTH_SECRET_PREVIOUS] : [current];
}

/** Opening a file store makes it, so a mistyped folder would pass for an empty store. */
export function requireExistingStore(settings: StoreSettings): void {
  const file = storeFile(settings);
  if (!file || existsSync(file)) return;
  refuseOtherRuntimesStore(settings);
  throw new CliError("failed", `There is no store at ${describeStore(settings)}.`, "Set DATA_DIR or KV_URL.");
}

export async function withStore<T>(settings: StoreSettings, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await openStore(settings);
  try {
    return await work(store);
  } catch (error) {
    throw error instanceof BackupError ? new CliError("failed", `${error.message}.`) : error;
  } finally {
    await store.close();
  }
}

/** Names the file in what the operating system reports, such as a full disk. */
export async function onFile<T>(action: string, operation: () => Promise<T>): Promise<T> {
  try {
    return await operation();
  } catch (error) {
    throw new CliError("failed", `Cannot ${action}: ${(error as Error).message}`);
  }
}
