import { z } from "@hono/zod-openapi";
import type { Instance } from "../lib/core/instance.ts";
import { ANYONE } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { route } from "./http/route.ts";
import { docsRoutes } from "./openapi/docs_page.ts";

export function openApiRoutes(app: App, instance: Instance): void {
  let document: Promise<string> | undefined;

  route(app, {
    id: "getOpenApiDocument",
    tag: "Operations",
    summary: "This API, as OpenAPI 3.1",
    method: "get",
    path: "/openapi.json",
    accepts: ANYONE,
    answer: z.looseObject({ openapi: z.string() }),
  }, async (_call, _input, c) => {
    // Most instances are never asked for it, and so never load what builds it.
    document ??= import("./openapi/document.ts").then(({ buildDocument }) => buildDocument(app, instance));
    return c.body(await document, 200, { "Content-Type": "application/json" });
  });

  docsRoutes(app);
}
