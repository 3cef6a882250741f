import { OpenAPIHono } from "@hono/zod-openapi";
import { routePath } from "hono/route";
import { ApiError } from "../../lib/core/errors.ts";
import type { App, AppContext, AppEnvironment } from "../http/environment.ts";
import { errorEnvelope } from "../http/errors.ts";
import { consoleRoutes } from "./console.ts";

export type PagesBindings = AppEnvironment["Bindings"] & { outer: AppContext };

/** It answers inside a request to the API's app, whose middleware has run. */
export function createPages(): App {
  const app = new OpenAPIHono<AppEnvironment>();
  app.use(async (c, next) => {
    const outer = (c.env as PagesBindings).outer;
    for (const name of ["instance", "client", "traceId"] as const) c.set(name, outer.get(name));
    outer.set("routeName", routePath(c, -1));
    await next();
  });
  app.onError(errorEnvelope);
  app.notFound((c) => errorEnvelope(new ApiError("NOT_FOUND", "No such route"), c));
  consoleRoutes(app);
  return app;
}
