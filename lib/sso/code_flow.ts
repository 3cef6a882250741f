/** The client's side of OAuth's code flow, for connections and social providers alike. */
import type { Configuration, CustomFetch } from "openid-client";
import { OutboundError } from "../outbound/client.ts";
import { proofsOf, type Trip } from "./attempts.ts";
import { SignInRefusal } from "./refusals.ts";

type Library = typeof import("openid-client");
type Tokens = Awaited<ReturnType<Library["authorizationCodeGrant"]>>;

export type Claims = Record<string, unknown>;

/** A browser's return from a provider. `url` is our redirect address with the query that came. */
export interface Return extends Trip {
  url: URL;
}

export function openIdClient(): Promise<Library> {
  return import("openid-client");
}

export function authorizationUrl(
  endpoint: string,
  trip: Trip,
  given: { client_id: string; redirect_uri: string; scope: string; login_hint?: string },
): string {
  const { challenge, nonce } = proofsOf(trip);
  const url = new URL(endpoint);
  const flow = {
    response_type: "code",
    state: trip.state,
    nonce,
    code_challenge: challenge,
    code_challenge_method: "S256",
  };
  for (const [name, value] of Object.entries({ ...given, ...flow })) if (value) url.searchParams.set(name, value);
  return url.href;
}

/** Which addresses may be reached, and how, is for `send` to decide. */
export async function sendingBy(
  config: Configuration,
  send: (url: string, init: RequestInit) => Promise<Response>,
): Promise<Configuration> {
  const client = await openIdClient();
  client.allowInsecureRequests(config);
  config[client.customFetch] = send as CustomFetch;
  return config;
}

/** With `openId`, there must be an ID token, and its signature is checked too. */
export async function redeemCode(config: Configuration, back: Return, openId: boolean): Promise<Tokens> {
  const client = await openIdClient();
  const { verifier, nonce } = proofsOf(back);
  if (openId) client.enableNonRepudiationChecks(config);
  const checks = { expectedState: back.state, pkceCodeVerifier: verifier, ...openId && { expectedNonce: nonce } };
  return await client.authorizationCodeGrant(config, back.url, checks);
}

/** Whatever goes wrong in a talk with a provider is the provider's fault, not ours. */
export function refuseExchange(error: unknown): never {
  const causes = causesOf(error);
  const own = causes.find((cause) => cause instanceof SignInRefusal);
  if (own) throw own;
  const unreachable = causes.some((cause) => cause instanceof OutboundError || cause.name === "TimeoutError");
  const denied = causes[0]?.name === "AuthorizationResponseError";
  throw new SignInRefusal(
    unreachable ? "provider_unreachable" : denied ? "access_denied" : "invalid_response",
    describe(error),
  );
}

/** The innermost message, which is the exact one, with what the provider said. It never holds a token. */
export function describe(error: unknown): string {
  const innermost = causesOf(error).at(-1) as Error & { error?: string; error_description?: string; status?: number };
  const { message, error: code, error_description, status } = innermost ?? {};
  return [message, status && `status ${status}`, code, error_description].filter(Boolean).join(": ");
}

function causesOf(error: unknown): Error[] {
  return error instanceof Error ? [error, ...causesOf(error.cause)] : [];
}
