import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { ApiError } from "../../lib/core/errors.ts";
import { isOriginOfApp } from "../../lib/openid/apps.ts";
import type { Settings } from "../../lib/settings/settings.ts";
import type { AppContext } from "./environment.ts";

/** What an app that runs in a browser calls from its own origin. None of them reads a cookie. */
const OPEN_TO_APPS = [
  "/.well-known/openid-configuration",
  "/.well-known/jwks.json",
  "/oauth/token",
  "/oauth/userinfo",
  "/oauth/revoke",
];

/**
 * Browsers send cookies along with a foreign page's request, but say whose page it is. Where a proxy strips `Origin`, or
 * its `Referrer-Policy` turns that into null, they still say whether the page is our own.
 */
export function requireTrustedOrigin({ TRUSTED_ORIGINS }: Settings, headers: Headers): void {
  const origin = headers.get("origin") ?? "null";
  if (origin === "null" ? headers.get("sec-fetch-site") === "same-origin" : TRUSTED_ORIGINS.includes(origin)) return;
  const cause = origin === "null"
    ? "this one names none"
    : "this one is neither that of PUBLIC_URL nor in TRUSTED_ORIGINS; the scheme and the port count too";
  throw new ApiError(
    "FORBIDDEN",
    `Origin: a change from a browser or with a cookie needs a trusted Origin header, and ${cause}`,
  );
}

export function crossOrigin({ TRUSTED_ORIGINS }: Settings): MiddlewareHandler {
  const middleware = cors({
    origin: TRUSTED_ORIGINS,
    credentials: true,
    allowMethods: ["GET", "POST", "PUT", "PATCH", "DELETE"],
    exposeHeaders: ["X-Request-Id", "Retry-After", "Set-Auth-Token"],
    maxAge: 600,
  });
  const forApps = cors({
    origin: async (origin, c) => await isOriginOfApp((c as AppContext).var.instance.store, origin) ? origin : null,
    allowMethods: ["GET", "POST"],
    exposeHeaders: ["X-Request-Id", "Retry-After", "WWW-Authenticate"],
    maxAge: 600,
  });
  return (c, next) => {
    const origin = c.req.raw.headers.get("origin");
    // Gateways and services send no Origin, and skip the cost.
    if (origin === null) return next();
    return OPEN_TO_APPS.includes(c.req.path) && !TRUSTED_ORIGINS.includes(origin)
      ? forApps(c, next)
      : middleware(c, next);
  };
}
