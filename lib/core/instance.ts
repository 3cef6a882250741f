import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { ensureFormat } from "../../kv/format.ts";
import { type Keyring, loadKeyring } from "../../kv/keyring.ts";
import { Store } from "../../kv/store.ts";
import { createCredentialMemory, type CredentialMemory } from "../access/credential_memory.ts";
import { type Auth, createAuth } from "../auth/better_auth.ts";
import { createMailer, type Mailer } from "../mail/mailer.ts";
import { type Settings, SettingsError, type StoreSettings } from "../settings/settings.ts";
import { storeFile } from "../settings/store_location.ts";
import { Background } from "../support/background.ts";
import { createLog, type Log } from "../support/log.ts";
import type { Clock } from "../support/time.ts";

/** Everything that one instance runs on. */
export interface Instance {
  settings: Settings;
  store: Store;
  keyring: Keyring;
  now: Clock;
  log: Log;
  mailer: Mailer;
  auth: Auth;
  background: Background;
  credentials: CredentialMemory;
}

export interface InstanceParts {
  settings: Settings;
  store: Store;
  now: Clock;
  /** Takes log lines. */
  write(line: string): void;
  /** Takes text meant for a person at the terminal. */
  print(text: string): void;
}

export async function createInstance({ settings, store, now, write, print }: InstanceParts): Promise<Instance> {
  await ensureFormat(store);
  const keyring = await loadKeyring(store, settings.BETTER_AUTH_SECRET, settings.BETTER_AUTH_SECRET_PREVIOUS);
  const log = createLog(settings.LOG_LEVEL, write, now);
  return {
    settings,
    store,
    keyring,
    now,
    log,
    mailer: createMailer(settings, print),
    auth: createAuth({ settings, store, keyring, log }),
    background: new Background(log),
    credentials: createCredentialMemory(settings, keyring),
  };
}

/** Opens the store that the settings name. */
export async function openStore(settings: StoreSettings): Promise<Store> {
  const file = storeFile(settings);
  if (file) {
    await Deno.mkdir(settings.DATA_DIR, { recursive: true, mode: 0o700 }).catch((error) => {
      throw new SettingsError([`DATA_DIR: cannot use ${settings.DATA_DIR}: ${error.message}`]);
    });
  }
  return new Store(await openDenoKv(file ?? settings.KV_URL));
}
