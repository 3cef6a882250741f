import { BackupError } from "../../kv/backup/errors.ts";
import { usableFormat } from "../../kv/format.ts";
import { type Keyring, readKeyring } from "../../kv/keyring.ts";
import { meta } from "../../kv/meta.ts";
import { migrationProgress } from "../../kv/migration.ts";
import type { Store } from "../../kv/store.ts";
import { FORMAT_VERSION } from "../migrations/migrations.ts";

/** For the tools that only read: unlike a server, they neither set up a store nor migrate one. */
export async function requireCurrentFormat(store: Store): Promise<number> {
  const stored = await store.get(meta, "format");
  if (!stored) throw new BackupError("No server has run on this store: check DATA_DIR and KV_URL");
  const format = usableFormat(stored.value, FORMAT_VERSION);
  if (format < FORMAT_VERSION) {
    throw new BackupError(`The store has format ${format}: use the release that runs on it, or start this one first`);
  }
  if (await migrationProgress(store)) {
    throw new BackupError("A migration of the store has not finished: start the server first");
  }
  return format;
}

export async function requireKeyring(store: Store, secrets: readonly string[]): Promise<Keyring> {
  const keyring = await readKeyring(store, secrets);
  if (!keyring) throw new BackupError("BETTER_AUTH_SECRET is not the one that this store is encrypted under");
  return keyring;
}
