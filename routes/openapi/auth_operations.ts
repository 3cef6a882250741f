/** Describes the Better Auth routes that the service offers: its generator's account of them, with ours laid over it. */
import type { RouteConfig } from "@hono/zod-openapi";
import type { BetterAuthOptions } from "better-auth";
import { betterAuth } from "better-auth/minimal";
import { openAPI } from "better-auth/plugins/open-api";
import { AUTH_BASE_PATH } from "../../lib/sign_in/better_auth.ts";
import { type Endpoint, ENDPOINTS } from "../../lib/sign_in/endpoints.ts";
import { SESSION } from "../http/accepted_callers.ts";
import type { App } from "../http/environment.ts";
import { json } from "../http/route.ts";
import { securityOf } from "../http/security_schemes.ts";
import { authError, CORRECTIONS } from "./auth_answers.ts";
import { type GeneratedOperation, requestOf } from "./auth_requests.ts";
import { toOpenApi31 } from "./json_schema.ts";

type GeneratedPaths = Record<string, Record<string, GeneratedOperation>>;

const TAG_BY_FOLDER: Record<string, string> = {
  "organization": "organizations",
  "api-key": "API keys",
  "two-factor": "second factor",
  "passkey": "passkeys",
};

const ERRORS = {
  400: "The input is malformed, or names something that is not there or not the caller's",
  401: "No valid session, or a wrong password or code",
  403: "The caller lacks the right, the Origin is not trusted, or the platform is suspended",
  404: "Not found",
  409: "A conflict, a limit or the last owner",
  413: "The body is too large",
  422: "The record could not be created, as when the address has an account",
  429: "Rate limited; see Retry-After",
  503: "The store is not answering",
};
const CHANGE_ERRORS = ["409", "413", "422"];

export async function registerAuthOperations(app: App, options: BetterAuthOptions): Promise<void> {
  // An instance of its own, so that the one that serves requests never has the generator's routes.
  const describer = betterAuth({ ...options, plugins: [...options.plugins ?? [], openAPI()] });
  const { paths } = await describer.api.generateOpenAPISchema();

  for (const [name, endpoint] of Object.entries(ENDPOINTS)) {
    const [method, path] = name.toLowerCase().replace(/:(\w+)/, "{$1}").split(" ") as ["get" | "post", string];
    const generated = toOpenApi31((paths as GeneratedPaths)[path][method]);
    const correction = CORRECTIONS[name] ?? {};
    app.openAPIRegistry.registerPath({
      method,
      path: `${AUTH_BASE_PATH}${path}`,
      operationId: operationIdOf(path),
      tags: [`Better Auth: ${TAG_BY_FOLDER[path.split("/")[1]] ?? "sign-in"}`],
      summary: correction.summary ?? generated.description,
      description: [correction.note, `Takes ${endpoint.public ? "no credential" : SESSION.takes}.`].join(" ").trim(),
      security: securityFor(endpoint, correction.readsSession),
      ...requestOf(method, generated, endpoint, correction),
      responses: {
        ...correction.answer !== null &&
          { 200: correction.answer ? json(correction.answer, "Done") : generated.responses[200] },
        ...correction.redirect && { 302: { description: correction.redirect } },
        ...errorsOf(method),
      },
    } as RouteConfig);
  }
}

/** `/api-key/create` gives `authApiKeyCreate`. */
function operationIdOf(path: string): string {
  return `auth${path.replace(/\W+(\w?)/g, (_match, letter) => letter.toUpperCase())}`;
}

function securityFor(endpoint: Endpoint, readsSession?: boolean): RouteConfig["security"] {
  if (!endpoint.public) return securityOf(SESSION);
  return readsSession ? [{}, ...securityOf(SESSION)] : [];
}

function errorsOf(method: string): RouteConfig["responses"] {
  const possible = Object.entries(ERRORS).filter(([status]) => method === "post" || !CHANGE_ERRORS.includes(status));
  return Object.fromEntries(possible.map(([status, description]) => [status, json(authError, description)]));
}
