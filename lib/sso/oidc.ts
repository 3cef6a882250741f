/** A connection to an OpenID Connect provider. */
import type { CustomFetch, ServerMetadata } from "openid-client";
import { z } from "zod";
import { fieldError } from "../core/errors.ts";
import type { Instance } from "../core/instance.ts";
import { guardedFetch } from "../outbound/client.ts";
import type { Settings } from "../settings/settings.ts";
import { redirectUriOf } from "./addresses.ts";
import { type Assertion, assertionOf } from "./assertion.ts";
import type { Trip } from "./attempts.ts";
import {
  authorizationUrl,
  type Claims,
  describe,
  openIdClient,
  redeemCode,
  refuseExchange,
  type Return,
  sendingBy,
} from "./code_flow.ts";
import type { AttributeNames, Connection, OidcProvider } from "./resources/connections.ts";
import { GOOGLE_ISSUER, googleVouches } from "./social_providers.ts";

const endpoint = z.url({ protocol: /^https?$/ }).max(2048);
const discovered = z.object({
  issuer: endpoint.refine((text) => !text.includes("{"), "must be that of one tenant"),
  authorization_endpoint: endpoint,
  token_endpoint: endpoint,
  jwks_uri: endpoint,
  userinfo_endpoint: endpoint.optional(),
  id_token_signing_alg_values_supported: z.array(z.string().max(32)).max(32).optional(),
});

/** They say nothing of the person. */
const PROTOCOL_CLAIMS = ["iss", "aud", "exp", "iat", "nbf", "jti", "nonce", "at_hash", "c_hash", "auth_time", "sid"];

/** `issuer` may also be the address of the discovery document. */
export async function discoverProvider(settings: Settings, issuer: string, clientId: string): Promise<OidcProvider> {
  const client = await openIdClient();
  const options = {
    [client.customFetch]: guardedFetch(settings) as CustomFetch,
    execute: [client.allowInsecureRequests],
  };
  const url = new URL(issuer.replace(/\/\.well-known\/openid-configuration$/, ""));
  const refuse = (problem: string): never => {
    throw fieldError("VALIDATION_ERROR", "issuer", `its discovery document cannot be used: ${problem}`);
  };
  const config = await client.discovery(url, clientId, {}, undefined, options).catch((error) =>
    refuse(describe(error))
  );
  const metadata = config.serverMetadata();
  const { data: server, error } = discovered.safeParse(metadata);
  if (!server) return refuse(`${error.issues[0].path.join(".")}: ${error.issues[0].message}`);
  if (url.protocol === "https:" && !server.authorization_endpoint.startsWith("https:")) {
    refuse("authorization_endpoint must be https");
  }
  const lists = (values: unknown, value: string): boolean => Array.isArray(values) && values.includes(value);
  return {
    server,
    clientId,
    scope: `openid email profile${lists(metadata.scopes_supported, "groups") ? " groups" : ""}`,
    // Providers disagree on how Basic credentials are encoded.
    tokenAuthMethod: lists(metadata.token_endpoint_auth_methods_supported, "client_secret_post")
      ? "client_secret_post"
      : "client_secret_basic",
  };
}

export function oidcSignInUrl(settings: Settings, { id, oidc }: Connection, trip: Trip, email?: string): string {
  const { server, clientId, scope } = oidc!;
  const parameters = { client_id: clientId, redirect_uri: redirectUriOf(settings, id), scope, login_hint: email };
  return authorizationUrl(server.authorization_endpoint, trip, parameters);
}

export async function readOidcAnswer(instance: Instance, connection: Connection, back: Return): Promise<Assertion> {
  const claims = await fetchClaims(instance, connection, back).catch(refuseExchange);
  return assertionOfClaims(claims, connection.attributes);
}

async function fetchClaims({ settings, keyring }: Instance, connection: Connection, back: Return): Promise<Claims> {
  const client = await openIdClient();
  const { server, clientId, tokenAuthMethod } = connection.oidc!;
  const authenticate = tokenAuthMethod === "client_secret_post" ? client.ClientSecretPost : client.ClientSecretBasic;
  const secret = keyring.open(connection.clientSecret!);
  const config = new client.Configuration(server as ServerMetadata, clientId, {}, authenticate(secret));
  const tokens = await redeemCode(await sendingBy(config, guardedFetch(settings)), back, true);
  const claims = tokens.claims()!;
  // Okta's ID token is thin when an access token comes with it.
  const { email, name, groups } = assertionOfClaims(claims, connection.attributes);
  if (!server.userinfo_endpoint || (email && name && groups?.length !== 0)) return claims;
  return { ...await client.fetchUserInfo(config, tokens.access_token, claims.sub), ...claims };
}

export function assertionOfClaims(claims: Claims, overrides: AttributeNames): Assertion {
  const texts = (value: unknown): string[] => [value].flat().filter((item) => typeof item !== "object").map(String);
  const personal = Object.entries(claims).filter(([name]) => !PROTOCOL_CLAIMS.includes(name));
  const assertion = assertionOf(
    String(claims.sub),
    new Map(personal.map(([name, value]) => [name, texts(value)])),
    overrides,
  );
  return {
    ...assertion,
    emailDisowned: String(claims.email_verified) === "false" ||
      // Anyone who once read a company's mailbox may keep a personal Google account in its name.
      (claims.iss === GOOGLE_ISSUER && !googleVouches(claims)),
    // Entra's pointer to groups that did not fit.
    groups: (claims._claim_names as Claims | undefined)?.groups ? null : assertion.groups,
  };
}
