import { z } from "@hono/zod-openapi";
import { checkHealth } from "../lib/assembly/health.ts";
import { ANYONE } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { json, route } from "./http/route.ts";

const healthSchema = z.object({
  status: z.enum(["healthy", "degraded"]),
  checks: z.object({ store: z.enum(["ok", "failing"]), mail: z.enum(["ok", "delayed", "refused", "unknown"]) }),
}).meta({ id: "Health" });

export function healthRoutes(app: App): void {
  route(app, {
    id: "getHealth",
    tag: "Operations",
    summary: "Whether the store answers and mail is getting out",
    method: "get",
    path: "/health",
    accepts: ANYONE,
    responses: { 200: json(healthSchema, "Healthy"), 503: json(healthSchema, "The store is not answering") },
  }, async ({ instance }, _input, c) => {
    const health = await checkHealth(instance);
    return c.json(health, health.status === "healthy" ? 200 : 503);
  });
}
