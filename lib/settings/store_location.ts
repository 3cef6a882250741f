import { resolve } from "node:path";
import { describeAddress, isPostgresUrl, parseAddress } from "../../kv/back_ends/postgres/address.ts";
import { runtime } from "../runtime/runtime.ts";
import type { StoreSettings } from "./settings.ts";

/** The embedded store's file, or null when the store is elsewhere. */
export function storeFile({ KV_URL, DATA_DIR, onDenoDeploy }: StoreSettings): string | null {
  return KV_URL || onDenoDeploy ? null : resolve(DATA_DIR, runtime.storeFileName);
}

/** For logs and messages, so without any password or query in the address. */
export function describeStore(settings: StoreSettings): string {
  if (!settings.KV_URL) return storeFile(settings) ?? "the app's database on Deno Deploy";
  if (isPostgresUrl(settings.KV_URL)) return describeAddress(parseAddress(settings.KV_URL));
  const { origin, pathname } = new URL(settings.KV_URL);
  return origin + pathname;
}
