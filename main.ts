import { StoreMismatchError, StoreUnavailableError } from "./kv/errors.ts";
import { runSweep, SWEEPS } from "./lib/maintenance/sweep.ts";
import { isBootstrapped } from "./lib/organizations/bootstrap.ts";
import { createService, openStore, type Service } from "./lib/service.ts";
import { loadLocalSecrets } from "./lib/settings/local_secrets.ts";
import { parseSettings, SettingsError } from "./lib/settings/settings.ts";
import { serve } from "./routes/server.ts";

const started = start().catch((error): never => {
  if (![SettingsError, StoreMismatchError, StoreUnavailableError].some((kind) => error instanceof kind)) throw error;
  console.error(error.message);
  Deno.exit(1);
});

// Deno Deploy finds only the jobs that are registered at the top level, before the server starts.
for (const name of Object.keys(SWEEPS)) Deno.cron(name, "* * * * *", async () => runSweep(await started, name));

await started;

async function start(): Promise<Service> {
  const settings = parseSettings(Deno.env.toObject(), loadLocalSecrets);
  const store = await openStore(settings);
  const service = await createService({ settings, store, now: Date.now, write: console.log, print: console.error });
  const needsOperator = !settings.production && !await isBootstrapped(service);
  const stop = serve(service);

  for (const signal of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, async () => {
      service.log("info", "Stopping");
      await stop();
      Deno.exit(0);
    });
  }
  service.log("info", `Listening on ${settings.PUBLIC_URL}`);
  if (needsOperator) {
    console.error("\nTo become the first operator, run:\n\n  deno task cli bootstrap you@example.com\n");
  }
  return service;
}
