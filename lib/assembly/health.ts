import type { Instance } from "../core/instance.ts";
import { type MailState, mailState } from "../mail/queue.ts";
import { describeError } from "../support/log.ts";

export interface Health {
  status: "healthy" | "degraded";
  checks: { store: "ok" | "failing"; mail: MailState | "unknown" };
}

/** Trouble with mail leaves the status healthy: taking instances out of service would not deliver it. */
export async function checkHealth({ store, log }: Instance): Promise<Health> {
  try {
    return { status: "healthy", checks: { store: "ok", mail: await mailState(store) } };
  } catch (error) {
    log("warn", "The health check could not read the store", { error: describeError(error) });
    return { status: "degraded", checks: { store: "failing", mail: "unknown" } };
  }
}
