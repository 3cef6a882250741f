import { existsSync, lstatSync, mkdirSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import type { KvPort } from "../../kv/port.ts";
import { otherRuntime, runtime } from "../runtime/runtime.ts";
import { SettingsError, type StoreSettings } from "./settings.ts";

/** Opens the store in `DATA_DIR`, and makes it if there is none. */
export async function openEmbeddedStore(settings: StoreSettings): Promise<KvPort> {
  refuseOtherRuntimesStore(settings);
  return await runtime.openStoreFile(realFileIn(settings.DATA_DIR));
}

/** Starting an empty store beside it would look like the loss of every user. */
export function refuseOtherRuntimesStore({ DATA_DIR }: StoreSettings): void {
  const other = resolve(DATA_DIR, otherRuntime.storeFileName);
  if (!isThere(other)) return;
  throw new SettingsError([
    `DATA_DIR: ${other} is ${otherRuntime.name}'s embedded store, which ${runtime.name} cannot open. To move it:`,
    `  on ${otherRuntime.name}, with the server stopped: nno-iam export iam.ndjson`,
    `  on ${runtime.name}, with a new DATA_DIR and the same BETTER_AUTH_SECRET: nno-iam import iam.ndjson`,
    ...existsSync(join(DATA_DIR, "secrets.json")) ? ["  Copy secrets.json to the new DATA_DIR first."] : [],
  ]);
}

/** Makes the folder and resolves links, which newer Denos refuse in a store's path. A link to nothing is an error. */
function realFileIn(dataDir: string): string {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    const file = join(realpathSync(dataDir), runtime.storeFileName);
    return isThere(file) ? realpathSync(file) : file;
  } catch (error) {
    throw new SettingsError([`DATA_DIR: cannot use ${dataDir}: ${(error as Error).message}`]);
  }
}

/** Also for a link to nothing, as to a volume that is not mounted. */
function isThere(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}
