/** Who a client of the token routes is (RFC 6749 section 2.3). */
import { Buffer } from "node:buffer";
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { OAuthError } from "../oauth/protocol.ts";
import { services } from "../services/resources/services.ts";
import { SERVICE_TOKEN_SECONDS, signServiceToken } from "../services/service_tokens.ts";
import { apps, type RegisteredApp } from "./resources/apps.ts";

export interface ClientCredentials {
  id: string;
  /** The id as it stood in a Basic header. Some clients form-encode it there, as they should, and some do not. */
  undecodedId?: string;
  secret?: string;
}

export function basicCredentials(authorization: string | null): ClientCredentials | null {
  const encoded = /^basic +(\S+)$/i.exec(authorization ?? "")?.[1];
  // A service's id may hold colons, and no secret does.
  const [, id, secret] = /^(.*):(.*)$/.exec(Buffer.from(encoded ?? "", "base64").toString()) ?? [];
  return id ? { id: formDecoded(id), undecodedId: id, secret: formDecoded(secret) || undefined } : null;
}

export async function authenticateApp({ instance }: Call, { id, secret }: ClientCredentials): Promise<RegisteredApp> {
  const app = await instance.store.get(apps, id);
  // Comparing hashes leaks nothing of the secret through timing.
  if (!app || app.secretHash !== (secret ? hashToken(secret) : null)) throw unknownClient("app");
  return app;
}

/** The client credentials grant (RFC 6749 section 4.4). It gives the token of `POST /api/nno/service-token`. */
export async function grantServiceToken(
  call: Call,
  credentials: ClientCredentials,
  audience: string | undefined,
): Promise<{ access_token: string; token_type: "bearer"; expires_in: number }> {
  const { id, undecodedId, secret } = credentials;
  if (!secret?.startsWith(TOKEN_PREFIX.serviceSecret)) {
    await authenticateApp(call, credentials);
    throw new OAuthError("unauthorized_client", "grant_type: client_credentials is for registered services, not apps");
  }
  const service = await call.instance.store.getBy(services.indexes.by_secret, hashToken(secret));
  if (!service || (service.serviceId !== id && service.serviceId !== undecodedId)) throw unknownClient("service");
  if (!audience) throw new OAuthError("invalid_request", "audience: required");
  if (!service.targets.includes(audience)) {
    throw new OAuthError("invalid_target", "audience: not among this service's targets");
  }
  const token = await signServiceToken(call.instance, service.serviceId, audience);
  return { access_token: token, token_type: "bearer", expires_in: SERVICE_TOKEN_SECONDS };
}

function unknownClient(kind: "app" | "service"): OAuthError {
  return new OAuthError("invalid_client", `client_id: no ${kind} has this id and secret`, 'Basic realm="oauth"');
}

function formDecoded(text: string): string {
  return new URLSearchParams(`=${text.replaceAll("&", "%26")}`).get("")!;
}
