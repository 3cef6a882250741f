import { z } from "@hono/zod-openapi";
import type { Service } from "../lib/service.ts";
import { ANYONE } from "./http/audiences.ts";
import type { App } from "./http/environment.ts";
import { route } from "./http/route.ts";
import { registerSecuritySchemes } from "./http/security_schemes.ts";

export function openApiRoutes(app: App, service: Service): void {
  registerSecuritySchemes(app, service.credentials.cookies.name);
  let document: object | undefined;

  route(app, {
    id: "getOpenApiDocument",
    tag: "Operations",
    summary: "This API, as OpenAPI 3.1",
    method: "get",
    path: "/openapi.json",
    audience: ANYONE,
    answer: z.looseObject({ openapi: z.string() }),
  }, (_call, _input, c) => {
    document ??= app.getOpenAPI31Document({
      openapi: "3.1.0",
      info: { title: "NNO IAM", version: "1.0.0" },
      servers: [{ url: service.settings.PUBLIC_URL }],
    });
    return c.json(document);
  });
}
