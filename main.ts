import { StoreMismatchError, StoreUnavailableError } from "./kv/errors.ts";
import { createInstance, runScheduledWork } from "./lib/assembly/create_instance.ts";
import { openStore } from "./lib/assembly/open_store.ts";
import type { Instance } from "./lib/core/instance.ts";
import { jobQueueOf } from "./lib/core/jobs/queue.ts";
import { isBootstrapped } from "./lib/organizations/bootstrap.ts";
import { loadLocalSecrets } from "./lib/settings/local_secrets.ts";
import { parseSettings, SettingsError } from "./lib/settings/settings.ts";
import { describeStore } from "./lib/settings/store_location.ts";
import { batchLines } from "./lib/support/log.ts";
import { serve } from "./routes/server.ts";

if (!Deno.openKv || !Deno.cron) {
  console.error("Deno KV and cron are off: run this with --unstable-kv --unstable-cron, or beside its deno.json.");
  Deno.exit(1);
}

const started = start().catch((error): never => {
  if (![SettingsError, StoreMismatchError, StoreUnavailableError].some((kind) => error instanceof kind)) throw error;
  exitWith(error);
});

// Deno Deploy finds only the jobs that are registered at the top level, before the server starts.
Deno.cron("scheduled-work", "* * * * *", async () => runScheduledWork(await started));

await started;

async function start(): Promise<Instance> {
  const settings = parseSettings(Deno.env.toObject(), loadLocalSecrets);
  // With no database assigned to the app, Deno would otherwise fall back to one in each instance's memory.
  if (settings.onDenoDeploy) Deno.env.set("DENO_KV_REQUIRES_DISTRIBUTED_DATABASE", "error");
  const store = await openStore(settings, exitWith);
  const output = batchLines(console.log);
  addEventListener("unload", output.flush);
  // Deno Deploy makes one log entry of each call.
  const write = settings.onDenoDeploy ? console.log : output.write;
  const instance = await createInstance({ settings, store, now: Date.now, write, print: console.error });
  const needsOperator = !await isBootstrapped(instance);
  const stop = serve(instance);
  jobQueueOf(instance).start();

  for (const signal of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, async () => {
      instance.log("info", "Stopping");
      await stop();
      Deno.exit(0);
    });
  }
  instance.log("info", `Listening on ${settings.PUBLIC_URL}`, { store: describeStore(settings) });
  if (needsOperator) announceMissingOperator(instance);
  return instance;
}

function announceMissingOperator({ settings, log }: Instance): void {
  if (settings.production) {
    const message = "The store has no operator: bootstrap one or, if this is no new install, check where the store is";
    return log("warn", message, { store: describeStore(settings) });
  }
  const command = /(\/cli\/main\.ts|\.js)$/.test(Deno.mainModule) ? "nno-iam" : "deno task cli";
  console.error(`\nTo become the first operator, run:\n\n  ${command} bootstrap you@example.com\n`);
}

function exitWith({ message }: Error): never {
  console.error(message);
  Deno.exit(1);
}
