import { z } from "@hono/zod-openapi";
import type { Call } from "../lib/core/caller.ts";
import * as fields from "../lib/core/fields.ts";
import { decideDeviceRequest } from "../lib/oauth/device_approval.ts";
import { redeemDeviceCode, startDeviceLogin } from "../lib/oauth/device_grant.ts";
import { CLIENT_ID, DEVICE_GRANT, OAuthError, REFRESH_GRANT, type Tokens } from "../lib/oauth/protocol.ts";
import { refreshLogin } from "../lib/oauth/refresh_grant.ts";
import { introspectToken, revokeToken } from "../lib/oauth/token_management.ts";
import { ANYONE, SERVICE, SESSION } from "./http/accepted_callers.ts";
import { OAUTH_DIALECT } from "./http/dialects.ts";
import type { App, AppContext } from "./http/environment.ts";
import { route } from "./http/route.ts";

const text = z.string();
const clientRequest = z.object({ client_id: fields.id.default(CLIENT_ID) });
const tokenRequest = clientRequest.extend({
  grant_type: fields.id,
  device_code: fields.token.optional(),
  refresh_token: fields.token.optional(),
});
const tokensSchema = z.object({
  access_token: text,
  token_type: z.literal("bearer"),
  expires_in: z.int(),
  refresh_token: text,
})
  .meta({ id: "Tokens" });

const GRANTS = {
  [DEVICE_GRANT]: { parameter: "device_code", redeem: redeemDeviceCode },
  [REFRESH_GRANT]: { parameter: "refresh_token", redeem: refreshLogin },
} as const;

const tag = "CLI login";
const clientRoute = { tag, method: "post", accepts: ANYONE, dialect: OAUTH_DIALECT } as const;

export function oauthRoutes(app: App): void {
  route(app, {
    ...clientRoute,
    id: "requestDeviceCode",
    summary: "Begin a device login (RFC 8628)",
    path: "/oauth/device/code",
    body: clientRequest,
    answer: z.object({
      device_code: text,
      user_code: text,
      verification_uri: text,
      verification_uri_complete: text,
      expires_in: z.int(),
      interval: z.int(),
    }),
    errors: [429],
  }, (call, { body }) => {
    requireKnownClient(body);
    return startDeviceLogin(call);
  });

  for (const [action, status] of [["authorize", "approved"], ["deny", "denied"]] as const) {
    route(app, {
      id: `${action}DeviceCode`,
      tag,
      summary: `Mark a device login as ${status}`,
      method: "post",
      path: `/oauth/device/${action}`,
      accepts: SESSION,
      body: z.object({ user_code: fields.id }),
      answer: z.object({ ok: z.literal(true) }),
      errors: [404, 409, 429],
    }, async (call, { body }) => {
      await decideDeviceRequest(call, body.user_code, status);
      return { ok: true as const };
    });
  }

  route(app, {
    ...clientRoute,
    id: "pollDeviceToken",
    summary: "Poll for a device login's tokens",
    path: "/oauth/device/token",
    body: tokenRequest.omit({ refresh_token: true }),
    answer: tokensSchema,
  }, (call, { body }, c) => grantTokens(c, call, body, [DEVICE_GRANT]));

  route(app, {
    ...clientRoute,
    id: "requestTokens",
    summary: "Rotate a refresh token, or poll for a device login's tokens",
    path: "/oauth/token",
    body: tokenRequest,
    answer: tokensSchema,
  }, (call, { body }, c) => grantTokens(c, call, body, [REFRESH_GRANT, DEVICE_GRANT]));

  route(app, {
    ...clientRoute,
    id: "revokeToken",
    summary: "End the login of an access or refresh token (RFC 7009)",
    path: "/oauth/revoke",
    body: clientRequest.extend({ token: fields.token }),
    answer: z.object({}),
  }, async (call, { body }) => {
    requireKnownClient(body);
    await revokeToken(call, body.token);
    return {};
  });

  route(app, {
    ...clientRoute,
    id: "introspectToken",
    summary: "Describe an access or refresh token (RFC 7662)",
    path: "/oauth/introspect",
    accepts: SERVICE,
    readOnly: true,
    body: z.object({ token: fields.token }),
    answer: z.union([
      z.object({ active: z.literal(false) }),
      z.object({
        active: z.literal(true),
        token_type: z.enum(["bearer", "refresh_token"]),
        client_id: text,
        iss: text,
        sub: text,
        username: text,
        sid: text,
        org_id: text.optional(),
        iat: z.int(),
        exp: z.int(),
      }),
    ]),
  }, (call, { body }) => introspectToken(call, body.token));

  route(app, {
    id: "getAuthorizationServerMetadata",
    tag,
    summary: "Authorization server metadata (RFC 8414)",
    method: "get",
    path: "/.well-known/oauth-authorization-server",
    accepts: ANYONE,
    answer: z.looseObject({ issuer: text, token_endpoint: text, device_authorization_endpoint: text }),
  }, ({ instance: { settings: { PUBLIC_URL } } }) => ({
    issuer: PUBLIC_URL,
    token_endpoint: `${PUBLIC_URL}/oauth/token`,
    device_authorization_endpoint: `${PUBLIC_URL}/oauth/device/code`,
    revocation_endpoint: `${PUBLIC_URL}/oauth/revoke`,
    introspection_endpoint: `${PUBLIC_URL}/oauth/introspect`,
    jwks_uri: `${PUBLIC_URL}/.well-known/jwks.json`,
    response_types_supported: [],
    grant_types_supported: Object.keys(GRANTS),
    token_endpoint_auth_methods_supported: ["none"],
    revocation_endpoint_auth_methods_supported: ["none"],
    introspection_endpoint_auth_methods_supported: ["Bearer"],
  }));
}

function requireKnownClient({ client_id }: z.infer<typeof clientRequest>): void {
  if (client_id !== CLIENT_ID) throw new OAuthError("invalid_client", `client_id: the only client is ${CLIENT_ID}`);
}

function grantTokens(
  c: AppContext,
  call: Call,
  request: z.infer<typeof tokenRequest>,
  offered: (keyof typeof GRANTS)[],
): Promise<Tokens> {
  // RFC 6749 section 5.1 asks for this beside `Cache-Control: no-store`, which every answer has.
  c.header("Pragma", "no-cache");
  requireKnownClient(request);
  const grantType = offered.find((type) => type === request.grant_type);
  if (!grantType) throw new OAuthError("unsupported_grant_type", `grant_type: must be ${offered.join(" or ")}`);
  const { parameter, redeem } = GRANTS[grantType];
  const value = request[parameter];
  if (!value) throw new OAuthError("invalid_request", `${parameter}: required`);
  return redeem(call, value);
}
