import { ensureFormat } from "../../kv/format.ts";
import { loadKeyring } from "../../kv/keyring.ts";
import type { OpenKeyring } from "../../kv/migration.ts";
import type { Store } from "../../kv/store.ts";
import { sweepExpired } from "../core/expiry.ts";
import type { Instance } from "../core/instance.ts";
import { jobQueueOf } from "../core/jobs/queue.ts";
import { FORMAT_VERSION, MIGRATIONS } from "../migrations/migrations.ts";
import type { Settings } from "../settings/settings.ts";
import { Background } from "../support/background.ts";
import { createLog } from "../support/log.ts";
import type { Clock } from "../support/time.ts";
import { CATALOG } from "./catalog.ts";

export interface InstanceParts {
  settings: Settings;
  store: Store;
  now: Clock;
  /** Takes log lines. */
  write(line: string): void;
  /** Takes text meant for a person at the terminal. */
  print(text: string): void;
}

/** Migrates the store if it is older than this release. */
export async function createInstance({ settings, store, now, write, print }: InstanceParts): Promise<Instance> {
  const log = createLog(settings.LOG_LEVEL, write, now);
  const { BETTER_AUTH_SECRET, BETTER_AUTH_SECRET_PREVIOUS } = settings;
  const openKeyring: OpenKeyring = () => loadKeyring(store, BETTER_AUTH_SECRET, BETTER_AUTH_SECRET_PREVIOUS);
  await ensureFormat(store, MIGRATIONS, openKeyring, {
    onMigrate: (from) => log("info", `Migrating the store from format ${from} to ${FORMAT_VERSION}`),
  });
  const keyring = await openKeyring();
  const metered = settings.METRICS_TOKEN && (await import("./metrics.ts")).meterStore(store, CATALOG.jobKinds, now);
  return { settings, store, keyring, catalog: CATALOG, now, log, print, background: new Background(log), ...metered };
}

/** What an instance does once a minute, where nothing else is sure to wake it. */
export async function runScheduledWork(instance: Instance): Promise<void> {
  await Promise.all([
    sweepExpired(instance),
    instance.background.track("Running due jobs", jobQueueOf(instance).runDue()),
  ]);
}
