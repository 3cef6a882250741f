/** A CLI login is a session without a token of its own. Its access and refresh tokens end when it does. */
import { createHmac } from "node:crypto";
import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Change } from "../core/change.ts";
import type { EventDraft } from "../core/events.ts";
import type { Instance } from "../core/instance.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { DAY, isoTime, SECOND } from "../support/time.ts";
import { type Session, sessionDeadline, sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { type User, users } from "../users/resources/users.ts";
import type { Tokens } from "./protocol.ts";
import { accessTokens } from "./resources/access_tokens.ts";
import { refreshTokens } from "./resources/refresh_tokens.ts";

const MAX_LOGIN_LIFETIME = 90 * DAY;

export type TokenPair = Pick<Tokens, "access_token" | "refresh_token">;

const PREFIXES: TokenPair = { access_token: TOKEN_PREFIX.accessToken, refresh_token: TOKEN_PREFIX.refreshToken };

/** The same inputs give the same pair, so a successor can be handed out again though only its hash is stored. */
export function deriveTokens(seed: string, redeemed: string, prefixes: TokenPair = PREFIXES): TokenPair {
  const derive = (prefix: string): string =>
    prefix + createHmac("sha256", seed).update(prefix + redeemed).digest("base64url");
  return { access_token: derive(prefixes.access_token), refresh_token: derive(prefixes.refresh_token) };
}

/** Writes the tokens, and gives the login as it must be stored to last as long as they do. */
export async function issueTokens(
  change: Change,
  login: Omit<Session, "expiresAt" | "updatedAt">,
  pair: TokenPair,
): Promise<{ login: Session; tokens: Tokens }> {
  const { tx, now } = change;
  const { accessUntil, refreshUntil } = deadlinesOf(change, login);
  const common = { loginKey: login.tokenHash, userId: login.userId, createdAt: isoTime(now) };

  await tx.insert(accessTokens, {
    ...common,
    tokenHash: hashToken(pair.access_token),
    orgId: login.activeOrganizationId ?? null,
    expiresAt: isoTime(accessUntil),
  });
  await tx.insert(refreshTokens, {
    ...common,
    tokenHash: hashToken(pair.refresh_token),
    rotation: null,
    expiresAt: isoTime(refreshUntil),
  });
  return {
    login: { ...login, updatedAt: isoTime(now), expiresAt: isoTime(Math.max(accessUntil, refreshUntil)) },
    tokens: tokenAnswer(pair, accessUntil, now),
  };
}

/** Of the tokens that a login is given now. */
export function deadlinesOf(
  { now, instance: { settings } }: Change,
  login: Pick<Session, "createdAt">,
): { accessUntil: number; refreshUntil: number } {
  const lastMoment = sessionDeadline({ ...login, expiresAt: isoTime(latestEndOf(login)) }, settings);
  const until = (seconds: number): number => Math.min(now + seconds * SECOND, Date.parse(lastMoment));
  return { accessUntil: until(settings.ACCESS_TOKEN_TTL), refreshUntil: until(settings.REFRESH_TOKEN_TTL) };
}

export function latestEndOf(login: Pick<Session, "createdAt">): number {
  return Date.parse(login.createdAt) + MAX_LOGIN_LIFETIME;
}

/** The actor is the login's user, for whom its tokens stand. */
export function loginEvent(type: string, { id, userId }: Pick<Session, "id" | "userId">): EventDraft {
  return { category: "authentication", type, actor: { type: "user", id: userId }, userId, details: { sessionId: id } };
}

export function tokenAnswer(pair: TokenPair, accessUntil: number, now: number): Tokens {
  return { ...pair, token_type: "bearer", expires_in: Math.max(0, Math.round((accessUntil - now) / SECOND)) };
}

export async function liveLoginOf(
  reader: Reader,
  token: { loginKey: string; userId: string },
  { now, settings }: Instance,
): Promise<{ login: Session; user: User } | null> {
  const [login, user] = await reader.getMany([ref(sessions, token.loginKey), ref(users, token.userId)]);
  return login && sessionIsLive(login, user, now(), settings) ? { login, user } : null;
}
