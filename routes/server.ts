import { sealTimerOf } from "../lib/audit/seal_timer.ts";
import type { Instance } from "../lib/core/instance.ts";
import { jobQueueOf } from "../lib/core/jobs/queue.ts";
import { runtime } from "../lib/runtime/runtime.ts";
import { SettingsError } from "../lib/settings/settings.ts";
import { waitAtMost } from "../lib/support/background.ts";
import { createApp } from "./app.ts";

// Deno Deploy kills an instance five seconds after asking it to stop.
export const DRAIN_REQUESTS_MS = 3000;
export const DRAIN_BACKGROUND_MS = 1000;

/** Listens. The result stops the server: it takes no new requests and gives those under way time to finish. */
export async function serve(instance: Instance): Promise<() => Promise<void>> {
  const { HOST, PORT, onDenoDeploy } = instance.settings;
  const app = createApp(instance);
  let close: () => Promise<void>;
  try {
    close = await runtime.listen(onDenoDeploy ? undefined : { hostname: HOST, port: PORT }, app.fetch);
  } catch (error) {
    throw new SettingsError([`HOST and PORT: cannot listen on ${HOST}:${PORT}: ${(error as Error).message}`]);
  }
  return async () => {
    await waitAtMost(close(), DRAIN_REQUESTS_MS);
    jobQueueOf(instance).stop();
    sealTimerOf(instance).stop();
    await instance.background.settle(DRAIN_BACKGROUND_MS);
  };
}
