import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { isPostgresUrl } from "../../kv/back_ends/postgres/address.ts";
import { fenced } from "../../kv/format_fence.ts";
import type { KvPort } from "../../kv/port.ts";
import { Store } from "../../kv/store.ts";
import { FORMAT_VERSION } from "../migrations/migrations.ts";
import { SettingsError, type StoreSettings } from "../settings/settings.ts";
import { storeFile } from "../settings/store_location.ts";

/** Opens the store that the settings name. If a newer release migrates it, it stops answering, and calls `onPassed`. */
export async function openStore(settings: StoreSettings, onPassed: (error: Error) => void = () => {}): Promise<Store> {
  return new Store(fenced(await openPort(settings), FORMAT_VERSION, onPassed));
}

async function openPort(settings: StoreSettings): Promise<KvPort> {
  if (settings.KV_URL && isPostgresUrl(settings.KV_URL)) {
    return await (await import("../../kv/back_ends/postgres.ts")).openPostgres(settings.KV_URL);
  }
  const file = storeFile(settings);
  if (file) {
    await Deno.mkdir(settings.DATA_DIR, { recursive: true, mode: 0o700 }).catch((error) => {
      throw new SettingsError([`DATA_DIR: cannot use ${settings.DATA_DIR}: ${error.message}`]);
    });
  }
  return await openDenoKv(file ?? settings.KV_URL);
}
