import { jwtVerify, SignJWT } from "jose";
import { StoreUnavailableError } from "../../kv/errors.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { authorizationEvent } from "../core/events.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import { BoundedMap } from "../support/bounded_map.ts";
import { SECOND, unixSeconds } from "../support/time.ts";
import { currentSigningKey, privateKeyOf, publicKeyFinder, SERVICE_TOKEN_ALGORITHM } from "./signing_keys.ts";

export const SERVICE_TOKEN_SECONDS = 300;

/** The audience of tokens meant for this service. */
const OWN_AUDIENCE = "iam";

/** A verified token holds until it expires, or its key is withdrawn. */
const verifiedTokens = perInstance(() => new BoundedMap<string, { serviceId: string; expiresAt: number }>(1000));

/** The operator key may name any service and target; a service's secret, only itself and its own targets. */
export async function issueServiceToken(
  call: Call,
  serviceId: string,
  target: string,
): Promise<string> {
  const { instance, caller } = call;
  if (caller.kind === "operator-key") {
    const issued = authorizationEvent("service-token.issued", { details: { serviceId, target } });
    await commitChange(call, ({ events }) => events.push(issued));
  } else {
    if (caller.kind !== "service-secret" || caller.serviceId !== serviceId) {
      throw new ApiError("FORBIDDEN", "serviceId: this credential is not that service's");
    }
    if (!caller.targets.includes(target)) {
      throw new ApiError("FORBIDDEN", "targetService: not among this service's targets");
    }
  }
  return await signServiceToken(instance, serviceId, target);
}

export async function signServiceToken(instance: Instance, serviceId: string, target: string): Promise<string> {
  const key = await currentSigningKey(instance, SERVICE_TOKEN_ALGORITHM);
  const issuedAt = unixSeconds(instance.now());
  return await new SignJWT()
    .setProtectedHeader({ alg: SERVICE_TOKEN_ALGORITHM, kid: key.kid, typ: "JWT" })
    .setIssuer(instance.settings.PUBLIC_URL)
    .setSubject(serviceId)
    .setAudience(target)
    .setIssuedAt(issuedAt)
    .setExpirationTime(issuedAt + SERVICE_TOKEN_SECONDS)
    .setJti(crypto.randomUUID())
    .sign(await privateKeyOf(instance, key));
}

/** The service of a token that `verifyServiceToken` has accepted, until it expires. */
export function rememberedServiceId(instance: Instance, token: string): string | null {
  const verified = verifiedTokens(instance).get(token);
  return verified && verified.expiresAt > instance.now() ? verified.serviceId : null;
}

/** The calling service's id, if the token is good and meant for us. */
export async function verifyServiceToken(instance: Instance, token: string): Promise<string | null> {
  const { settings } = instance;
  const now = instance.now();

  // Whoever has a leaked key can choose any `exp`. A key that is current now stays published for longer than this.
  let trustedUntil = now + SERVICE_TOKEN_SECONDS * SECOND;
  const publicKey = publicKeyFinder(instance, SERVICE_TOKEN_ALGORITHM, ({ expiresAt }) => {
    if (expiresAt) trustedUntil = Date.parse(expiresAt);
  });
  try {
    const { payload } = await jwtVerify<{ sub: string; exp: number }>(token, publicKey, {
      algorithms: [SERVICE_TOKEN_ALGORITHM],
      issuer: settings.PUBLIC_URL,
      audience: OWN_AUDIENCE,
      requiredClaims: ["sub", "exp"],
      currentDate: new Date(now),
    });
    const expiresAt = Math.min(payload.exp * SECOND, trustedUntil);
    verifiedTokens(instance).set(token, { serviceId: payload.sub, expiresAt });
    return payload.sub;
  } catch (error) {
    if (error instanceof StoreUnavailableError) throw error;
    return null;
  }
}
