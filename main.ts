import process from "node:process";
import { StoreMismatchError, StoreUnavailableError } from "./kv/errors.ts";
import { createInstance, runScheduledWork } from "./lib/assembly/create_instance.ts";
import { openStore } from "./lib/assembly/open_store.ts";
import { sealTimerOf } from "./lib/audit/seal_timer.ts";
import type { Instance } from "./lib/core/instance.ts";
import { jobQueueOf } from "./lib/core/jobs/queue.ts";
import { isBootstrapped } from "./lib/organizations/bootstrap.ts";
import { prepareProcess } from "./lib/runtime/process.ts";
import { runtime } from "./lib/runtime/runtime.ts";
import { loadLocalSecrets } from "./lib/settings/local_secrets.ts";
import { parseSettings, SettingsError, settingsWarnings } from "./lib/settings/settings.ts";
import { describeStore } from "./lib/settings/store_location.ts";
import { batchLines, createLog } from "./lib/support/log.ts";
import { serve } from "./routes/server.ts";

const obstacle = runtime.obstacleToServing();
if (obstacle) {
  console.error(obstacle);
  process.exit(1);
}

const started = start().catch((error): never => {
  if (![SettingsError, StoreMismatchError, StoreUnavailableError].some((kind) => error instanceof kind)) throw error;
  exitWith(error);
});

// Deno Deploy finds only the jobs that are registered at the top level, before the server starts.
runtime.everyMinute("scheduled-work", async () => runScheduledWork(await started));

await started;

async function start(): Promise<Instance> {
  prepareProcess();
  const settings = parseSettings(process.env, loadLocalSecrets);
  // Before the store is opened, since a warning may be why that fails.
  const early = createLog("warn", console.log, Date.now);
  for (const warning of settingsWarnings(process.env)) early("warn", warning);
  runtime.prepareNetwork(Object.values(process.env) as string[]);
  const store = await openStore(settings, exitWith);
  const output = batchLines(console.log);
  process.on("exit", output.flush);
  // Deno Deploy makes one log entry of each call.
  const write = settings.onDenoDeploy ? console.log : output.write;
  const instance = await createInstance({ settings, store, now: Date.now, write, print: console.error });
  const needsOperator = !await isBootstrapped(instance);
  const stop = await serve(instance);
  jobQueueOf(instance).start();
  sealTimerOf(instance).start();

  for (const signal of process.platform === "win32" ? ["SIGINT"] : ["SIGINT", "SIGTERM"]) {
    process.on(signal, async () => {
      instance.log("info", "Stopping");
      await stop();
      process.exit(0);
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
  const command = process.argv.includes("serve") ? "nno-iam" : "deno task cli";
  console.error(`\nTo become the first operator, run:\n\n  ${command} bootstrap you@example.com\n`);
}

function exitWith({ message }: Error): never {
  console.error(message);
  process.exit(1);
}
