import { z } from "@hono/zod-openapi";
import type { Call } from "../lib/core/caller.ts";
import * as fields from "../lib/core/fields.ts";
import { TOKEN_PREFIX } from "../lib/core/token_prefixes.ts";
import { decideDeviceRequest } from "../lib/oauth/device_approval.ts";
import { redeemDeviceCode, startDeviceLogin } from "../lib/oauth/device_grant.ts";
import { CLIENT_ID, DEVICE_GRANT, OAuthError, REFRESH_GRANT, type Tokens } from "../lib/oauth/protocol.ts";
import { refreshLogin } from "../lib/oauth/refresh_grant.ts";
import { introspectToken, revokeToken } from "../lib/oauth/token_management.ts";
import { authenticateApp } from "../lib/openid/clients.ts";
import { introspectAppToken, revokeAppToken } from "../lib/openid/token_use.ts";
import { ANYONE, SERVICE, SESSION } from "./http/accepted_callers.ts";
import { OAUTH_DIALECT } from "./http/dialects.ts";
import type { App, AppContext } from "./http/environment.ts";
import { route } from "./http/route.ts";
import {
  CLIENT_FIELDS,
  clientCredentialsIn,
  GRANT_FIELDS,
  grantAnswer,
  grantToOtherClient,
  isFromOtherClient,
  unchecked,
} from "./openid/token_requests.ts";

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
    summary: "Get tokens for a code, a refresh token, a device code or a service's secret",
    description: "An app or a service sends its id and secret as Basic credentials, or in the body.",
    path: "/oauth/token",
    body: tokenRequest.extend({ ...CLIENT_FIELDS, ...GRANT_FIELDS }),
    answer: grantAnswer,
    errors: [401],
  }, (call, { body }, c) => {
    const { headers } = c.req.raw;
    if (!isFromOtherClient(headers, body)) return grantTokens(c, call, body, [REFRESH_GRANT, DEVICE_GRANT]);
    c.header("Pragma", "no-cache");
    return grantToOtherClient(call, headers, body);
  });

  route(app, {
    ...clientRoute,
    id: "revokeToken",
    summary: "End the login of an access or refresh token (RFC 7009)",
    path: "/oauth/revoke",
    body: z.object({ ...CLIENT_FIELDS, token: fields.token }),
    answer: z.object({}),
    errors: [401],
  }, async (call, { body }, { req: { raw: { headers } } }) => {
    if (isFromOtherClient(headers, body)) {
      await revokeAppToken(call, await authenticateApp(call, clientCredentialsIn(headers, body)), body.token);
    } else {
      requireKnownClient(body);
      await revokeToken(call, body.token);
    }
    return {};
  });

  route(app, {
    ...clientRoute,
    id: "introspectToken",
    summary: "Describe an access or refresh token (RFC 7662)",
    path: "/oauth/introspect",
    description: "A confidential app may ask about its own tokens, with its secret. Check `client_id` in the answer.",
    accepts: SERVICE,
    ownCredential: {
      scheme: "appSecret",
      isSent: (headers, body) =>
        !/^bearer /i.test(headers.get("authorization") ?? "") && isFromOtherClient(headers, body),
    },
    readOnly: true,
    body: z.object({ client_id: unchecked, client_secret: unchecked, token: fields.token }),
    answer: z.union([
      z.object({ active: z.literal(false) }),
      z.object({
        active: z.literal(true),
        token_type: z.enum(["bearer", "Bearer", "refresh_token"]),
        client_id: text,
        iss: text,
        sub: text,
        aud: text.optional(),
        scope: text.optional(),
        username: text.optional(),
        sid: text,
        org_id: text.optional(),
        iat: z.int(),
        exp: z.int(),
      }),
    ]),
  }, async (call, { body }, c) => {
    if (call.caller.kind !== "anonymous") {
      const isOfApp = [TOKEN_PREFIX.appAccessToken, TOKEN_PREFIX.appRefreshToken].some((start) =>
        body.token.startsWith(start)
      );
      return await (isOfApp ? introspectAppToken : introspectToken)(call, body.token);
    }
    const asker = await authenticateApp(call, clientCredentialsIn(c.req.raw.headers, body));
    if (asker.type === "public") {
      throw new OAuthError("unauthorized_client", "client_id: a public app may not introspect");
    }
    return await introspectAppToken(call, body.token, asker);
  });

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

function requireKnownClient({ client_id = CLIENT_ID }: z.input<typeof clientRequest>): void {
  if (client_id !== CLIENT_ID) {
    throw new OAuthError("invalid_client", `client_id: neither ${CLIENT_ID} nor an app that may do this`);
  }
}

function grantTokens(
  c: AppContext,
  call: Call,
  request: z.input<typeof tokenRequest>,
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
