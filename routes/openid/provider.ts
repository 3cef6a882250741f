/** Discovery and userinfo. The token routes are shared with the CLI, in routes/oauth.ts. */
import { z } from "@hono/zod-openapi";
import * as fields from "../../lib/core/fields.ts";
import { DEVICE_GRANT, OAuthError, REFRESH_GRANT } from "../../lib/oauth/protocol.ts";
import { PROMPTS } from "../../lib/openid/authorization_request.ts";
import { SCOPES } from "../../lib/openid/scopes.ts";
import { userInfo } from "../../lib/openid/token_use.ts";
import { currentSigningKey, ID_TOKEN_ALGORITHM } from "../../lib/services/signing_keys.ts";
import { AUTHORIZE, LOGOUT } from "../console/paths.ts";
import { ANYONE } from "../http/accepted_callers.ts";
import { OAUTH_DIALECT } from "../http/dialects.ts";
import type { App, AppContext } from "../http/environment.ts";
import { route } from "../http/route.ts";
import { CODE_GRANT, SERVICE_GRANT } from "./token_requests.ts";

const text = z.string();
const claimsSchema = z.object({
  name: text,
  picture: text,
  preferred_username: text,
  updated_at: z.int(),
  email: text,
  email_verified: z.boolean(),
  org_id: text,
  org_slug: text,
  roles: z.array(text),
  permissions: z.array(text),
}).partial().extend({ sub: text }).meta({ id: "Claims" });

const SECRET_METHODS = ["client_secret_basic", "client_secret_post"];

const tag = "OpenID provider";
const userInfoRoute = {
  tag,
  summary: "The claims of an access token's user, as they are now",
  path: "/oauth/userinfo",
  accepts: { kinds: [], takes: "an app's access token" },
  ownCredential: { scheme: "appAccessToken", isSent: () => true },
  dialect: OAUTH_DIALECT,
  readOnly: true,
  answer: claimsSchema,
} as const;

export function providerRoutes(app: App): void {
  route(app, {
    id: "getOpenIdConfiguration",
    tag,
    summary: "OpenID Connect discovery",
    description: `It names ${AUTHORIZE} and ${LOGOUT}, which are pages for a browser.`,
    method: "get",
    path: "/.well-known/openid-configuration",
    accepts: ANYONE,
    answer: z.looseObject({ issuer: text, authorization_endpoint: text, token_endpoint: text, jwks_uri: text }),
  }, async ({ instance }) => {
    // Whoever reads this fetches the keys next.
    await currentSigningKey(instance, ID_TOKEN_ALGORITHM);
    const issuer = instance.settings.PUBLIC_URL;
    return {
      issuer,
      authorization_endpoint: issuer + AUTHORIZE,
      token_endpoint: `${issuer}/oauth/token`,
      userinfo_endpoint: issuer + userInfoRoute.path,
      end_session_endpoint: issuer + LOGOUT,
      revocation_endpoint: `${issuer}/oauth/revoke`,
      introspection_endpoint: `${issuer}/oauth/introspect`,
      device_authorization_endpoint: `${issuer}/oauth/device/code`,
      jwks_uri: `${issuer}/.well-known/jwks.json`,
      scopes_supported: SCOPES,
      claims_supported: ["iss", "aud", "exp", "iat", "auth_time", "nonce", "sid", ...Object.keys(claimsSchema.shape)],
      response_types_supported: ["code"],
      response_modes_supported: ["query"],
      grant_types_supported: [CODE_GRANT, REFRESH_GRANT, SERVICE_GRANT, DEVICE_GRANT],
      subject_types_supported: ["public"],
      id_token_signing_alg_values_supported: [ID_TOKEN_ALGORITHM],
      token_endpoint_auth_methods_supported: [...SECRET_METHODS, "none"],
      revocation_endpoint_auth_methods_supported: [...SECRET_METHODS, "none"],
      introspection_endpoint_auth_methods_supported: SECRET_METHODS,
      code_challenge_methods_supported: ["S256"],
      prompt_values_supported: PROMPTS,
      authorization_response_iss_parameter_supported: true,
      claims_parameter_supported: false,
      request_parameter_supported: false,
      request_uri_parameter_supported: false,
    };
  });

  route(app, { ...userInfoRoute, id: "getUserInfo", method: "get" }, (call, _, c) => userInfo(call, bearerTokenOf(c)));

  route(app, {
    ...userInfoRoute,
    id: "postUserInfo",
    method: "post",
    body: z.object({ access_token: fields.token.optional() }),
  }, (call, { body: { access_token } }, c) => {
    const inHeader = bearerTokenOf(c);
    if (inHeader && access_token) throw new OAuthError("invalid_request", "access_token: send it in one place");
    return userInfo(call, inHeader ?? access_token);
  });
}

function bearerTokenOf(c: AppContext): string | undefined {
  return /^bearer +(.+)$/i.exec(c.req.header("authorization") ?? "")?.[1];
}
