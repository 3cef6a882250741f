/** What apps and services send to the token routes that they share with the CLI. */
import { z } from "@hono/zod-openapi";
import type { Call } from "../../lib/core/caller.ts";
import { parseInput } from "../../lib/core/errors.ts";
import * as fields from "../../lib/core/fields.ts";
import { CLIENT_ID, OAuthError, REFRESH_GRANT } from "../../lib/oauth/protocol.ts";
import { CLIENT_ID_PREFIX } from "../../lib/openid/apps.ts";
import {
  authenticateApp,
  basicCredentials,
  type ClientCredentials,
  grantServiceToken,
} from "../../lib/openid/clients.ts";
import { redeemCode, refreshAppLogin } from "../../lib/openid/grants.ts";
import type { Fields } from "../http/body.ts";

export const CODE_GRANT = "authorization_code";
export const SERVICE_GRANT = "client_credentials";

/** Checked where it is used, since a request of the CLI may hold anything under these names. */
export const unchecked = z.unknown().meta({ type: "string" }).optional();

export const CLIENT_FIELDS = { client_id: fields.id.optional(), client_secret: unchecked };
export const GRANT_FIELDS = {
  code: unchecked,
  redirect_uri: unchecked,
  code_verifier: unchecked,
  scope: unchecked,
  audience: unchecked,
};

export const grantAnswer = z.object({
  access_token: z.string(),
  token_type: z.literal("bearer"),
  expires_in: z.int(),
  refresh_token: z.string().optional(),
  id_token: z.string().optional(),
  scope: z.string().optional(),
}).meta({ id: "GrantedTokens" });

const once = z.string("required, once").max(2048);
const clientRequest = z.object({ client_id: fields.id.optional(), client_secret: once.optional() });
/** RFC 7636 section 4.1. A shorter one could be guessed from its challenge. */
const verifier = once.min(43, "must have 43 to 128 characters").max(128, "must have 43 to 128 characters");
const codeRequest = z.object({ code: once, redirect_uri: once, code_verifier: verifier.optional() });
const refreshRequest = z.object({ refresh_token: once, scope: once.optional() });
const serviceRequest = z.object({ audience: once.optional() });

/** Whether the client is an app or a service. The CLI need not name itself, and its Basic header may be a proxy's. */
export function isFromOtherClient(headers: Headers, { client_id, grant_type }: Fields): boolean {
  const id = client_id ?? basicCredentials(headers.get("authorization"))?.id;
  if (grant_type === CODE_GRANT || grant_type === SERVICE_GRANT) return id !== CLIENT_ID;
  return typeof id === "string" && id.startsWith(CLIENT_ID_PREFIX);
}

export function clientCredentialsIn(headers: Headers, body: Fields): ClientCredentials {
  const { client_id, client_secret } = parseInput(clientRequest, body);
  const basic = basicCredentials(headers.get("authorization"));
  if (!basic) return { id: client_id ?? "", secret: client_secret };
  // Some libraries send the same credentials both ways.
  if (
    (client_id && client_id !== basic.id && client_id !== basic.undecodedId) ||
    (client_secret && client_secret !== basic.secret)
  ) {
    throw new OAuthError("invalid_request", "client_id: the body and the Authorization header disagree");
  }
  return basic;
}

export async function grantToOtherClient(
  call: Call,
  headers: Headers,
  body: Fields,
): Promise<z.input<typeof grantAnswer>> {
  const credentials = clientCredentialsIn(headers, body);
  if (body.grant_type === SERVICE_GRANT) {
    return await grantServiceToken(call, credentials, parseInput(serviceRequest, body).audience);
  }
  const app = await authenticateApp(call, credentials);
  if (body.grant_type === CODE_GRANT) {
    const { code, redirect_uri, code_verifier } = parseInput(codeRequest, body);
    return await redeemCode(call, app, { code, redirectUri: redirect_uri, verifier: code_verifier });
  }
  if (body.grant_type === REFRESH_GRANT) {
    const { refresh_token, scope } = parseInput(refreshRequest, body);
    return await refreshAppLogin(call, app, refresh_token, scope);
  }
  throw new OAuthError("unsupported_grant_type", `grant_type: must be ${CODE_GRANT} or ${REFRESH_GRANT}`);
}
