/** Swagger UI, from our own origin alone. */
import { z } from "@hono/zod-openapi";
import { etag } from "hono/etag";
import { ANYONE } from "../http/accepted_callers.ts";
import type { App } from "../http/environment.ts";
import { route } from "../http/route.ts";

const CONTENT_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>NNO IAM API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
</head>
<body>
<main id="api"></main>
<noscript>This page needs JavaScript. The document itself is at <a href="/openapi.json">/openapi.json</a>.</noscript>
<script src="/docs/swagger-ui.js"></script>
<script src="/docs/start.js"></script>
</body>
</html>`;

// "Try it out" goes to the origin of the page, which may be an alias of PUBLIC_URL that the policy would not allow.
const START = `SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#api",
  validatorUrl: null,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  requestInterceptor(request) {
    const { pathname, search } = new URL(request.url, location.href);
    return Object.assign(request, { url: location.origin + pathname + search });
  },
});`;

// Two megabytes, loaded only when someone opens the page.
const ASSETS: Record<string, { type: string; load(): Promise<{ default: string }> }> = {
  "swagger-ui.css": {
    type: "text/css",
    load: () => import("swagger-ui-dist/swagger-ui.css", { with: { type: "text" } }),
  },
  "swagger-ui.js": {
    type: "text/javascript",
    load: () => import("swagger-ui-dist/swagger-ui-bundle.js", { with: { type: "text" } }),
  },
  "start.js": { type: "text/javascript", load: () => Promise.resolve({ default: START }) },
};

export function docsRoutes(app: App): void {
  route(
    app,
    {
      id: "getDocs",
      tag: "Operations",
      summary: "This API, as a page",
      method: "get",
      path: "/docs",
      accepts: ANYONE,
      responses: { 200: { description: "Swagger UI", content: { "text/html": { schema: z.string() } } } },
    },
    (_call, _input, c) =>
      c.html(PAGE, 200, { "Content-Security-Policy": CONTENT_POLICY, "Referrer-Policy": "no-referrer" }),
  );

  for (const [name, { type, load }] of Object.entries(ASSETS)) {
    const headers = { "Content-Type": `${type}; charset=utf-8`, "Cache-Control": "no-cache" };
    app.get(`/docs/${name}`, etag(), async (c) => c.body((await load()).default, 200, headers));
  }
}
