/** Refresh token rotation with reuse detection (RFC 9700 section 4.14.2). A rotation is one commit: a login never forks. */
import { hashToken } from "../../kv/keyring.ts";
import { actorOf, type Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { randomToken } from "../support/random.ts";
import { hasPassed, isoTime, SECOND } from "../support/time.ts";
import { type Session, sessions } from "../users/resources/sessions.ts";
import { deriveTokens, issueTokens, latestEndOf, liveLoginOf, loginEvent, tokenAnswer } from "./logins.ts";
import { OAuthError, type Tokens } from "./protocol.ts";
import { accessTokens } from "./resources/access_tokens.ts";
import { type RefreshToken, refreshTokens } from "./resources/refresh_tokens.ts";

export async function refreshLogin(call: Call, refreshToken: string): Promise<Tokens> {
  const tokens = await commitChange(call, async (change) => {
    const { tx, now, instance } = change;
    const stored = await tx.get(refreshTokens, hashToken(refreshToken));
    const live = stored && await liveLoginOf(tx, stored, instance);
    if (!stored || !live || hasPassed(stored.expiresAt, now)) {
      throw new OAuthError("invalid_grant", "The refresh token is unknown, expired or revoked");
    }
    if (!stored.rotation) return await rotate(change, live.login, stored, refreshToken);
    if (isWithinGrace(stored.rotation, change)) {
      change.events.push(loginEvent("refresh-token.repeated", live.login));
      return await repeatSuccessor(change, stored.rotation.seed, refreshToken);
    }
    return await endReusedLogin(change, live.login);
  });
  if (!tokens) throw new OAuthError("invalid_grant", "The refresh token was used before, so its login has been ended");
  return tokens;
}

export function isWithinGrace(rotation: { at: string }, { now, instance }: Change): boolean {
  // Another instance's clock may be ahead, and a grace of zero must still be none.
  return Math.max(0, now - Date.parse(rotation.at)) < instance.settings.REFRESH_GRACE * SECOND;
}

async function rotate(change: Change, current: Session, stored: RefreshToken, refreshToken: string): Promise<Tokens> {
  const { tx, now, instance, events } = change;
  const seed = randomToken("");
  const { login, tokens } = await issueTokens(change, current, deriveTokens(seed, refreshToken));
  await tx.put(refreshTokens, {
    ...stored,
    rotation: { at: isoTime(now), seed: instance.keyring.seal(seed) },
    // Kept for as long as the login can last: a thief must be noticed however late the owner comes back.
    expiresAt: isoTime(latestEndOf(login)),
  });
  await tx.put(sessions, login);
  events.push(loginEvent("refresh-token.rotated", login));
  return tokens;
}

/** A lost answer, or two commands at once, must not sign anyone out. */
async function repeatSuccessor(
  { tx, now, instance }: Change,
  sealedSeed: string,
  refreshToken: string,
): Promise<Tokens> {
  const pair = deriveTokens(instance.keyring.open(sealedSeed), refreshToken);
  const access = await tx.get(accessTokens, hashToken(pair.access_token));
  return tokenAnswer(pair, access ? Date.parse(access.expiresAt) : now, now);
}

/** Two parties hold the token, and there is no telling which is the thief. */
async function endReusedLogin({ tx, events, caller }: Change, login: Session): Promise<null> {
  await tx.delete(sessions, login);
  events.push({ ...loginEvent("refresh-token.reused", login), actor: actorOf(caller), outcome: "failure" });
  return null;
}
