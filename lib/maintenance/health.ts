import { outbox } from "../../kv/schema.ts";
import type { Service } from "../service.ts";
import { describeError } from "../support/log.ts";

export interface Health {
  status: "healthy" | "degraded";
  checks: { store: "ok" | "failing"; mail: "ok" | "delayed" | "unknown" };
}

/** Delayed mail leaves the status healthy: taking instances out of service would not deliver it. */
export async function checkHealth({ store, log }: Service): Promise<Health> {
  try {
    const failing = await store.take(outbox.indexes.failing_by_id, 1);
    return { status: "healthy", checks: { store: "ok", mail: failing.length > 0 ? "delayed" : "ok" } };
  } catch (error) {
    log("warn", "The health check could not read the store", { error: describeError(error) });
    return { status: "degraded", checks: { store: "failing", mail: "unknown" } };
  }
}
