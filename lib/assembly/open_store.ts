import { isPostgresUrl } from "../../kv/back_ends/postgres/address.ts";
import { fenced } from "../../kv/format_fence.ts";
import type { KvPort } from "../../kv/port.ts";
import { Store } from "../../kv/store.ts";
import { FORMAT_VERSION } from "../migrations/migrations.ts";
import { runtime } from "../runtime/runtime.ts";
import { openEmbeddedStore } from "../settings/embedded_store.ts";
import type { StoreSettings } from "../settings/settings.ts";
import { storeFile } from "../settings/store_location.ts";

/** Opens the store that the settings name. If a newer release migrates it, it stops answering, and calls `onPassed`. */
export async function openStore(settings: StoreSettings, onPassed: (error: Error) => void = () => {}): Promise<Store> {
  return new Store(fenced(await openPort(settings), FORMAT_VERSION, onPassed));
}

async function openPort(settings: StoreSettings): Promise<KvPort> {
  if (settings.KV_URL && isPostgresUrl(settings.KV_URL)) {
    return await (await import("../../kv/back_ends/postgres.ts")).openPostgres(settings.KV_URL);
  }
  return await (storeFile(settings) ? openEmbeddedStore(settings) : runtime.openKvConnect(settings.KV_URL));
}
