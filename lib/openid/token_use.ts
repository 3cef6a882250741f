/** All that an app's tokens are good for: userinfo, introspection and their own revocation. */
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { OAuthError } from "../oauth/protocol.ts";
import { activeToken, type Introspection } from "../oauth/token_management.ts";
import type { Subject } from "../organizations/user_caller.ts";
import { type Claims, claimsOf } from "./claims.ts";
import { type AppLogin, appLogins } from "./resources/app_logins.ts";
import type { RegisteredApp } from "./resources/apps.ts";
import { appLoginEvent, findAppToken, type Held, subjectOf } from "./live_logins.ts";

export async function userInfo({ instance }: Call, accessToken: string | undefined): Promise<Claims> {
  // RFC 6750 section 3.1 names no error to a request that had no token.
  if (!accessToken) throw new OAuthError("invalid_token", "This route takes an app's access token", "Bearer");
  const live = await liveToken(instance, accessToken);
  if (live?.token.kind !== "access") {
    const description = "The token is not an app's access token, or it has ended";
    throw new OAuthError("invalid_token", description, 'Bearer error="invalid_token"');
  }
  return claimsOf(live.subject, live.token.scopes, instance.now());
}

/** An app, as `asker`, learns only of its own tokens. */
export async function introspectAppToken(
  { instance }: Call,
  text: string,
  asker?: RegisteredApp,
): Promise<Introspection> {
  const live = await liveToken(instance, text);
  if (!live || (asker && asker.clientId !== live.login.clientId)) return { active: false };
  const { token, login: { id, clientId }, subject: { user, orgId } } = live;
  if (token.kind === "code" || token.rotation) return { active: false };
  return {
    // The same type to an OAuth library, but not the `bearer` by which a service knows a CLI's access token.
    ...activeToken(instance, token, token.kind === "refresh" ? "refresh_token" : "Bearer", user),
    client_id: clientId,
    aud: clientId,
    scope: token.scopes.join(" "),
    sid: id,
    // An app is told no more here than at userinfo.
    username: !asker || token.scopes.includes("email") ? user.email : undefined,
    org_id: orgId && (!asker || token.scopes.includes("organization")) ? orgId : undefined,
  };
}

/** Ends the token's whole login. An unknown token, or another app's, is no error. */
export function revokeAppToken(call: Call, app: RegisteredApp, token: string): Promise<void> {
  return commitChange(call, async (change) => {
    const held = await findAppToken(change.tx, token, change.now);
    if (held?.login.clientId === app.clientId) await endAppLogin(change, held.login);
  });
}

export async function endAppLogin({ tx, events }: Change, login: AppLogin): Promise<void> {
  await tx.delete(appLogins, login);
  events.push(appLoginEvent("token.revoked", login));
}

async function liveToken(instance: Instance, text: string): Promise<(Held & { subject: Subject }) | null> {
  const held = await findAppToken(instance.store, text, instance.now());
  const subject = held && await subjectOf(instance.store, held.login, instance);
  return subject && { ...held!, subject };
}
