/** The one place that decides who is calling. */
import { hashToken } from "../../kv/keyring.ts";
import { ANONYMOUS, type Caller } from "../core/caller.ts";
import type { Instance } from "../core/instance.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { scimTokens } from "../directory/resources/scim_tokens.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { services } from "../services/resources/services.ts";
import { rememberedServiceId, verifyServiceToken } from "../services/service_tokens.ts";
import { credentialMemory } from "./credential_memory.ts";
import type { Place } from "./snapshot.ts";
import { resolveUserCredential } from "./user_credentials.ts";

export interface Presented {
  via: "bearer" | "api-key-header" | "cookie";
  value: string;
}

/** A header wins over the cookie, and a bad one does not fall back to it. */
export function presentedCredential(instance: Instance, headers: Headers): Presented | null {
  const bearer = /^bearer(?: +(.*))?$/i.exec(headers.get("authorization") ?? "");
  if (bearer) return { via: "bearer", value: bearer[1] ?? "" };
  const apiKey = headers.get("x-api-key");
  if (apiKey) return { via: "api-key-header", value: apiKey };
  const cookie = credentialMemory(instance).cookies.valueIn(headers.get("cookie"));
  return cookie ? { via: "cookie", value: cookie } : null;
}

/** Anonymous when the credential is missing or no good. With `place`, a user is placed in that organization. */
export async function identify(instance: Instance, presented: Presented | null, place?: Place): Promise<Caller> {
  return (presented && await resolve(instance, presented, place)) ?? ANONYMOUS;
}

/** For a session token, a session cookie's value or a CLI access token. */
export async function identifySession(
  instance: Instance,
  value: string,
  place?: Place,
  hash: string = hashToken(value),
): Promise<UserCaller | null> {
  if (value.startsWith(TOKEN_PREFIX.accessToken)) return await resolveUserCredential(instance, "cli", hash, place);
  const token = sessionTokenOf(instance, { via: "bearer", value });
  if (!token) return null;
  return await resolveUserCredential(instance, "bearer", token === value ? hash : hashToken(token), place);
}

/** An imported key keeps the prefix that it had, or has none. */
export function identifyApiKey(instance: Instance, key: string, place?: Place): Promise<UserCaller | null> {
  return resolveUserCredential(instance, "api-key", hashToken(key), place);
}

/** The bare token, if the credential has the form of a session's. A cookie must be signed; a bearer token may be. */
export function sessionTokenOf(instance: Instance, { via, value }: Presented): string | null {
  if (via === "bearer" && /^[A-Za-z0-9]{32}$/.test(value)) return value;
  return via === "api-key-header" ? null : credentialMemory(instance).cookies.verify(value);
}

async function resolve(instance: Instance, presented: Presented, place?: Place): Promise<Caller | null> {
  const { via, value } = presented;
  if (via === "cookie") {
    const token = sessionTokenOf(instance, presented);
    return token ? await resolveUserCredential(instance, "cookie", hashToken(token), place) : null;
  }
  if (via === "api-key-header") return await identifyApiKey(instance, value, place);

  // A gateway's token comes with every validation, and once verified needs no hashing.
  const remembered = rememberedServiceId(instance, value);
  if (remembered) return { kind: "service-token", serviceId: remembered };

  // Comparing hashes leaks nothing of the key through timing.
  const hash = hashToken(value);
  if (hash === credentialMemory(instance).operatorKeyHash) return { kind: "operator-key" };
  if (value.startsWith(TOKEN_PREFIX.apiKey)) return await resolveUserCredential(instance, "api-key", hash, place);
  if (value.startsWith(TOKEN_PREFIX.serviceSecret)) {
    const registered = await instance.store.getBy(services.indexes.by_secret, hash);
    return registered && { kind: "service-secret", serviceId: registered.serviceId, targets: registered.targets };
  }
  if (value.startsWith(TOKEN_PREFIX.scimToken)) {
    const token = await instance.store.getBy(scimTokens.indexes.by_hash, hash);
    const organization = token && await instance.store.get(organizations, token.orgId);
    return organization && { kind: "scim-token", orgId: organization.id, tokenId: token.id };
  }
  if (value.indexOf(".") !== value.lastIndexOf(".")) {
    const serviceId = await verifyServiceToken(instance, value);
    return serviceId ? { kind: "service-token", serviceId } : null;
  }
  return await identifySession(instance, value, place, hash) ??
    await resolveUserCredential(instance, "api-key", hash, place);
}
