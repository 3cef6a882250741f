/** Reads what an app asks for at /oauth/authorize (OpenID Connect Core 3.1.2). */
import { z } from "zod";
import { ApiError, parseInput } from "../core/errors.ts";
import * as fields from "../core/fields.ts";
import type { Instance } from "../core/instance.ts";
import { OAuthError } from "../oauth/protocol.ts";
import { readIdTokenHint } from "./claims.ts";
import { isRegistered } from "./redirect_uris.ts";
import { apps, type RegisteredApp } from "./resources/apps.ts";
import { type Scope, scopesIn } from "./scopes.ts";

export const PROMPTS = ["none", "login", "consent", "select_account"] as const;

const text = z.string("must be sent once");

const parameters = z.object({
  response_type: text,
  response_mode: z.literal("query", "only query is offered").optional(),
  scope: text.default(""),
  state: text.optional(),
  nonce: text.optional(),
  code_challenge: text.regex(/^[\w-]{43}$/, "must be a SHA-256 hash in base64url").optional(),
  code_challenge_method: text.optional(),
  prompt: text.optional(),
  max_age: text.regex(/^\d{1,10}$/, "must be a number of seconds").optional(),
  organization: fields.slug.optional(),
  // The last two are ours, and carry a request through the hosted pages.
  /** The user that `id_token_hint` named. */
  expected_user: fields.id.optional(),
  /** The session that was too old for this request. */
  replaces: fields.id.optional(),
});
const hints = z.object({ login_hint: text.optional(), id_token_hint: text.optional() });

/** Where answers go. Until that is known to be the app's own address, nothing may be sent there. */
export interface Recipient {
  app: RegisteredApp;
  redirectUri: string;
  state?: string;
}

export interface AuthorizationRequest extends Recipient {
  /** Sent again, with the recipient, they make the same request. */
  parameters: z.output<typeof parameters>;
  scopes: Scope[];
  prompts: (typeof PROMPTS)[number][];
  loginHint?: string;
}

type Sent = Record<string, unknown>;

export async function readRecipient({ store }: Instance, { client_id, redirect_uri, state }: Sent): Promise<Recipient> {
  const app = typeof client_id === "string" && await store.get(apps, client_id);
  if (!app) {
    throw new ApiError("VALIDATION_ERROR", "The app that sent you here is not registered: its client_id is unknown");
  }
  if (typeof redirect_uri !== "string" || !isRegistered(redirect_uri, app.redirectUris)) {
    throw new ApiError("VALIDATION_ERROR", `The redirect_uri is not one that is registered for ${app.name}`);
  }
  return { app, redirectUri: redirect_uri, state: typeof state === "string" ? state : undefined };
}

export async function readRequest(instance: Instance, recipient: Recipient, sent: Sent): Promise<AuthorizationRequest> {
  for (const name of ["request", "request_uri"] as const) {
    if (name in sent) throw new OAuthError(`${name}_not_supported`, `${name}: send plain parameters`);
  }
  const [given, { login_hint, id_token_hint }] = [parseParameters(parameters, sent), parseParameters(hints, sent)];
  if (given.response_type !== "code") throw new OAuthError("unsupported_response_type", "response_type: must be code");
  const scopes = scopesIn(given.scope);
  if (!scopes.includes("openid")) throw new OAuthError("invalid_scope", "scope: must include openid");

  if (!given.code_challenge && (recipient.app.type === "public" || given.code_challenge_method)) {
    throw new OAuthError("invalid_request", "code_challenge: required");
  }
  if (given.code_challenge && given.code_challenge_method !== "S256") {
    throw new OAuthError("invalid_request", "code_challenge_method: must be S256");
  }
  const asked = given.prompt?.split(" ") ?? [];
  const prompts = PROMPTS.filter((prompt) => asked.includes(prompt));
  if (prompts.includes("none") && asked.length > 1) {
    throw new OAuthError("invalid_request", "prompt: none must stand alone");
  }

  if (id_token_hint) {
    const hint = await readIdTokenHint(instance, id_token_hint);
    if (hint?.aud !== recipient.app.clientId) {
      throw new OAuthError("invalid_request", "id_token_hint: not an ID token of this app");
    }
    given.expected_user = hint.sub;
  }
  const loginHint = fields.email.safeParse(login_hint).data;
  return { ...recipient, parameters: { ...given, scope: scopes.join(" ") }, scopes, prompts, loginHint };
}

function parseParameters<T>(schema: z.ZodType<T>, sent: Sent): T {
  try {
    return parseInput(schema, sent);
  } catch (error) {
    throw new OAuthError("invalid_request", (error as ApiError).message);
  }
}
