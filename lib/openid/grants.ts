/** An app's side of the code flow: redeeming its code, and rotating its refresh token. Each is one commit. */
import { createHash } from "node:crypto";
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { deadlinesOf, deriveTokens, tokenAnswer, type TokenPair } from "../oauth/logins.ts";
import { OAuthError, type Tokens } from "../oauth/protocol.ts";
import { endReusedLogin, isReused, spendRefreshToken } from "../oauth/rotation.ts";
import type { Subject } from "../organizations/user_caller.ts";
import { currentSigningKey, ID_TOKEN_ALGORITHM } from "../services/signing_keys.ts";
import { randomToken } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { claimsOf, signIdToken } from "./claims.ts";
import { type AppLogin, appLogins } from "./resources/app_logins.ts";
import { appTokens } from "./resources/app_tokens.ts";
import type { RegisteredApp } from "./resources/apps.ts";
import { type Scope, scopesIn } from "./scopes.ts";
import { appLoginEvent, findAppToken, type Held, subjectOf } from "./live_logins.ts";

export type AppTokens = Omit<Tokens, "refresh_token"> & { refresh_token?: string; id_token: string; scope: string };

interface Issued {
  login: AppLogin;
  subject: Subject;
  tokens: Tokens;
  scopes: Scope[];
  nonce?: string;
}

const PREFIXES: TokenPair = { access_token: TOKEN_PREFIX.appAccessToken, refresh_token: TOKEN_PREFIX.appRefreshToken };
const APP_LOGINS = {
  logins: appLogins,
  refreshTokens: appTokens,
  accessTokens: appTokens,
  prefixes: PREFIXES,
  event: appLoginEvent,
};
const NAMES = { code: "code", refresh: "refresh token" } as const;

export function redeemCode(
  call: Call,
  app: RegisteredApp,
  { code, redirectUri, verifier }: { code: string; redirectUri: string; verifier?: string },
): Promise<AppTokens> {
  return grant(call, app, "code", code, async (change, { token, login }) => {
    const request = token.request!;
    // Checked first, so that someone who only saw the code cannot end the login with it.
    if (redirectUri !== request.redirectUri) {
      throw new OAuthError("invalid_grant", "redirect_uri: not the one that the code was sent to");
    }
    // A verifier for a code without a challenge shows that the challenge was stripped (RFC 9700 section 4.8).
    if ((verifier && createHash("sha256").update(verifier).digest("base64url")) !== request.challenge) {
      throw new OAuthError("invalid_grant", "code_verifier: does not match the code_challenge");
    }
    if (token.redeemed) return await endReusedLogin(change, APP_LOGINS, login, "authorization-code.reused");

    const subject = await requireLiveSubject(change, login);
    await change.tx.put(appTokens, { ...token, redeemed: true });
    const event = appLoginEvent("app-login.created", login);
    change.events.push({ ...event, details: { ...event.details, name: app.name, scopes: login.scopes } });
    const tokens = await issueTokens(change, login, login.scopes, deriveTokens(randomToken(""), code, PREFIXES));
    return { login, subject, tokens, scopes: login.scopes, nonce: request.nonce };
  });
}

export function refreshAppLogin(
  call: Call,
  app: RegisteredApp,
  refreshToken: string,
  scope?: string,
): Promise<AppTokens> {
  return grant(call, app, "refresh", refreshToken, async (change, { token, login }) => {
    // Reuse ends even a login that is held up, whatever scope is asked for.
    const asked = isReused(token, change) ? null : {
      subject: await requireLiveSubject(change, login),
      scopes: narrowedScopes(login, scope),
    };
    const issue = (pair: TokenPair): Promise<Tokens> => issueTokens(change, login, asked!.scopes, pair);
    const spent = await spendRefreshToken(change, APP_LOGINS, { token, login }, refreshToken, issue);
    return spent && asked && { ...asked, login, tokens: spent.tokens, scopes: spent.repeated?.scopes ?? asked.scopes };
  });
}

function narrowedScopes(login: AppLogin, scope?: string): Scope[] {
  const scopes = scope ? scopesIn(`openid ${scope}`) : login.scopes;
  if (scopes.some((asked) => !login.scopes.includes(asked))) {
    throw new OAuthError("invalid_scope", "scope: more than the user granted");
  }
  return scopes;
}

/** `spend` gives null when it has ended the login, which must commit though the request fails. */
async function grant(
  call: Call,
  app: RegisteredApp,
  kind: keyof typeof NAMES,
  presented: string,
  spend: (change: Change, held: Held) => Promise<Issued | null>,
): Promise<AppTokens> {
  const { instance } = call;
  // Read first: nothing may fail between spending a code and answering.
  const key = await currentSigningKey(instance, ID_TOKEN_ALGORITHM);
  const issued = await commitChange(call, async (change) => {
    const held = await findAppToken(change.tx, presented, change.now);
    if (held?.token.kind !== kind || held.login.clientId !== app.clientId) {
      throw new OAuthError("invalid_grant", `The ${NAMES[kind]} is unknown, expired, revoked or another client's`);
    }
    return await spend(change, held);
  });
  if (!issued) throw new OAuthError("invalid_grant", `The ${NAMES[kind]} was used before, so its login has been ended`);

  const { login, subject, tokens, scopes, nonce } = issued;
  return {
    ...tokens,
    refresh_token: isOffline(login) ? tokens.refresh_token : undefined,
    id_token: await signIdToken(instance, key, login, { ...claimsOf(subject, scopes, instance.now()), nonce }),
    scope: scopes.join(" "),
  };
}

async function requireLiveSubject({ tx, instance }: Change, login: AppLogin): Promise<Subject> {
  const subject = await subjectOf(tx, login, instance);
  if (!subject) throw new OAuthError("invalid_grant", "The login has expired, or its user's access has ended");
  return subject;
}

async function issueTokens(change: Change, login: AppLogin, scopes: Scope[], pair: TokenPair): Promise<Tokens> {
  const { tx, now } = change;
  const { accessUntil, refreshUntil } = deadlinesOf(change, login);
  const insert = (kind: "access" | "refresh", scopes: Scope[], until: number): Promise<unknown> =>
    tx.insert(appTokens, {
      tokenHash: hashToken(pair[`${kind}_token`]),
      kind,
      loginId: login.id,
      scopes,
      createdAt: isoTime(now),
      expiresAt: isoTime(until),
    });
  await insert("access", scopes, accessUntil);
  if (isOffline(login)) {
    await insert("refresh", login.scopes, refreshUntil);
    await tx.put(appLogins, { ...login, sessionKey: null, expiresAt: isoTime(Math.max(accessUntil, refreshUntil)) });
  } else await tx.put(appLogins, { ...login, expiresAt: isoTime(accessUntil) });
  return tokenAnswer(pair, accessUntil, now);
}

function isOffline({ scopes }: AppLogin): boolean {
  return scopes.includes("offline_access");
}
