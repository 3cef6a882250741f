/** What an app is told of its user, in an ID token and at userinfo alike. */
import { compactVerify, decodeJwt, SignJWT } from "jose";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { factsOf } from "../access/context.ts";
import { listPermissions } from "../access/permissions.ts";
import type { Instance } from "../core/instance.ts";
import { rolesOf } from "../organizations/resources/members.ts";
import type { Subject } from "../organizations/user_caller.ts";
import type { SigningKey } from "../services/resources/signing_keys.ts";
import { ID_TOKEN_ALGORITHM, privateKeyOf, publicKeyFinder } from "../services/signing_keys.ts";
import { unixSeconds } from "../support/time.ts";
import type { AppLogin } from "./resources/app_logins.ts";
import type { Scope } from "./scopes.ts";

/** No longer than a retired key stays published. */
const ID_TOKEN_SECONDS = 3600;

export type Claims = {
  sub: string;
  name?: string;
  picture?: string;
  preferred_username?: string;
  updated_at?: number;
  email?: string;
  email_verified?: boolean;
  org_id?: string;
  org_slug?: string;
  roles?: string[];
  permissions?: string[];
};

/** `sid` is the id of the app's login. */
export type IdTokenHint = { sub: string; aud: string; sid: string; auth_time: number };

export function claimsOf(subject: Subject, scopes: Scope[], now: number): Claims {
  const { user, organization, member } = subject;
  const withEmail = scopes.includes("email");
  return {
    sub: user.id,
    ...scopes.includes("profile") && {
      name: user.name || undefined,
      picture: user.image || undefined,
      // Apps make accounts by it, and an address that is not verified may be someone else's.
      preferred_username: withEmail && user.emailVerified ? user.email : undefined,
      updated_at: unixSeconds(user.updatedAt),
    },
    ...withEmail && { email: user.email, email_verified: user.emailVerified },
    ...scopes.includes("organization") && organization && member && {
      org_id: organization.id,
      org_slug: organization.slug,
      roles: rolesOf(member),
      // An operator's rights are not handed to apps.
      permissions: listPermissions({ ...factsOf(subject, now), platformAdmin: false }).permissions,
    },
  };
}

export async function signIdToken(
  instance: Instance,
  key: SigningKey,
  login: AppLogin,
  claims: Claims & { nonce?: string },
): Promise<string> {
  const issuedAt = unixSeconds(instance.now());
  return await new SignJWT({ ...claims, sid: login.id, auth_time: unixSeconds(login.authenticatedAt) })
    .setProtectedHeader({ alg: ID_TOKEN_ALGORITHM, kid: key.kid, typ: "JWT" })
    .setIssuer(instance.settings.PUBLIC_URL)
    .setAudience(login.clientId)
    .setIssuedAt(issuedAt)
    .setExpirationTime(issuedAt + Math.min(ID_TOKEN_SECONDS, instance.settings.ACCESS_TOKEN_TTL))
    .sign(await privateKeyOf(instance, key));
}

/** An ID token of ours, expired or not. It says whom an app means, and proves nothing about who sent it. */
export async function readIdTokenHint(instance: Instance, token: string): Promise<IdTokenHint | null> {
  try {
    await compactVerify(token, publicKeyFinder(instance, ID_TOKEN_ALGORITHM), { algorithms: [ID_TOKEN_ALGORITHM] });
    return decodeJwt(token) as IdTokenHint;
  } catch (error) {
    if (error instanceof StoreUnavailableError) throw error;
    return null;
  }
}
