import { BackupError } from "../../kv/backup/errors.ts";
import { FORMAT_VERSION, usableFormat } from "../../kv/format.ts";
import { meta } from "../../kv/schema.ts";
import type { Store } from "../../kv/store.ts";

/** For the tools that only read: unlike a server, they neither set up a store nor migrate one. */
export async function requireCurrentFormat(store: Store): Promise<number> {
  const stored = await store.get(meta, "format");
  if (!stored) throw new BackupError("No server has run on this store: check DATA_DIR and KV_URL");
  const format = usableFormat(stored.value);
  if (format < FORMAT_VERSION) {
    throw new BackupError(`The store has format ${format}: use the release that runs on it, or start this one first`);
  }
  return format;
}
