import { z } from "@hono/zod-openapi";
import { hashToken } from "../kv/keyring.ts";
import { presentedCredential } from "../lib/authentication/identify.ts";
import { ApiError } from "../lib/core/errors.ts";
import type { Instance } from "../lib/core/instance.ts";
import { OWN_DIALECT } from "./http/dialects.ts";
import type { App } from "./http/environment.ts";
import { json } from "./http/route.ts";

const PATH = "/metrics";
const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** The route exists only with `METRICS_TOKEN`. That token is no caller: it is good here, and nowhere else. */
export function metricsRoutes(app: App, { settings: { METRICS_TOKEN }, meter }: Instance): void {
  if (!METRICS_TOKEN || !meter) return;
  app.openAPIRegistry.registerComponent("securitySchemes", "metricsToken", {
    type: "http",
    scheme: "bearer",
    description: "The `METRICS_TOKEN` setting.",
  });
  app.openAPIRegistry.registerPath({
    operationId: "getMetrics",
    tags: ["Operations"],
    summary: "This instance's metrics, for Prometheus",
    method: "get",
    path: PATH,
    security: [{ metricsToken: [] }],
    responses: {
      200: { description: "Prometheus's text format", content: { "text/plain": { schema: z.string() } } },
      401: json(OWN_DIALECT.errorSchema, "The metrics token is missing or wrong"),
    },
  });

  // Comparing hashes leaks nothing of the token through timing.
  const expected = hashToken(METRICS_TOKEN);
  app.get(PATH, async (c) => {
    const presented = presentedCredential(c.var.instance, c.req.raw.headers);
    if (presented?.via !== "bearer" || hashToken(presented.value) !== expected) {
      throw new ApiError("UNAUTHORIZED", "No valid credential: this route takes METRICS_TOKEN as a bearer token");
    }
    return c.body(await meter.report(), 200, { "Content-Type": CONTENT_TYPE });
  });
}
