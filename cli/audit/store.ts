import { BackupError } from "../../kv/backup/errors.ts";
import type { Store } from "../../kv/store.ts";
import { requireCurrentFormat } from "../../lib/backup/store_state.ts";
import type { StoreSettings } from "../../lib/settings/settings.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { requireExistingStore, storeSettings, withStore } from "../data/store.ts";
import { tell } from "../terminal.ts";

export function withStoredLog<T>(work: (store: Store, settings: StoreSettings) => Promise<T>): Promise<T> {
  const settings = storeSettings();
  requireExistingStore(settings);
  tell(`Reading the audit log in ${describeStore(settings)}`);
  return withStore(settings, async (store) => {
    await requireCurrentFormat(store);
    return await work(store, settings).catch((error) => {
      if (!(error instanceof SyntaxError)) throw error;
      throw new BackupError("The store holds an unreadable record, which nno-iam verify names");
    });
  });
}
