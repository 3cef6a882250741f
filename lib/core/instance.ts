import type { Keyring } from "../../kv/keyring.ts";
import type { Store } from "../../kv/store.ts";
import type { Settings } from "../settings/settings.ts";
import type { Background } from "../support/background.ts";
import type { Log } from "../support/log.ts";
import type { Clock } from "../support/time.ts";
import type { Catalog } from "./catalog.ts";
import type { Meter } from "./meter.ts";

/** One running copy of the service. Several can share a store. */
export interface Instance {
  settings: Settings;
  store: Store;
  keyring: Keyring;
  catalog: Catalog;
  now: Clock;
  log: Log;
  /** Takes text meant for a person at the terminal. */
  print(text: string): void;
  background: Background;
  /** Only with `METRICS_TOKEN`. */
  meter?: Meter;
}

/** Lets a feature keep something for each instance, made on first use, without the core knowing of it. */
export function perInstance<T>(create: (instance: Instance) => T): (instance: Instance) => T {
  const made = new WeakMap<Instance, T>();
  return (instance) => {
    let value = made.get(instance);
    if (value === undefined) made.set(instance, value = create(instance));
    return value;
  };
}
