import type { Caller } from "../../lib/core/caller.ts";
import type { AcceptedCallers } from "./accepted_callers.ts";
import type { App } from "./environment.ts";

const SCHEMES_BY_KIND: Record<Caller["kind"], string[]> = {
  "anonymous": [],
  "cookie": ["sessionCookie"],
  "bearer": ["sessionToken"],
  "cli": ["cliAccessToken"],
  "api-key": ["apiKey", "apiKeyHeader"],
  "operator-key": ["operatorKey"],
  "service-secret": ["serviceSecret"],
  "service-token": ["serviceToken"],
  "scim-token": ["scimToken"],
};

const BEARER_SCHEMES = {
  sessionToken: "The `token` from sign-in.",
  cliAccessToken: "`nno_at_…`, from the device flow.",
  apiKey: "`nno_key_…`.",
  operatorKey: "The `AUTH_API_KEY` setting.",
  serviceSecret: "`nno_svc_…`, shown once when the service is registered.",
  scimToken: "`nno_scim_…`, shown once when an owner makes it.",
  appAccessToken: "`nno_app_…`, from the code flow.",
  serviceToken: "A service JWT whose audience is `iam`.",
};

export function securityOf({ kinds }: Pick<AcceptedCallers, "kinds">): Record<string, string[]>[] {
  return kinds.flatMap((kind) => SCHEMES_BY_KIND[kind]).map((scheme) => ({ [scheme]: [] }));
}

export function registerSecuritySchemes({ openAPIRegistry: registry }: App, cookieName: string): void {
  registry.registerComponent("securitySchemes", "sessionCookie", {
    type: "apiKey",
    in: "cookie",
    name: cookieName,
    description: "Set at sign-in. A change made with it needs a trusted `Origin`.",
  });
  registry.registerComponent("securitySchemes", "apiKeyHeader", { type: "apiKey", in: "header", name: "X-API-Key" });
  registry.registerComponent("securitySchemes", "appSecret", {
    type: "http",
    scheme: "basic",
    description: "An app's client id and secret, which may also be sent as `client_id` and `client_secret`.",
  });
  for (const [name, description] of Object.entries(BEARER_SCHEMES)) {
    registry.registerComponent("securitySchemes", name, { type: "http", scheme: "bearer", description });
  }
}
