/** Refresh token rotation with reuse detection (RFC 9700 section 4.14.2), for the CLI and for apps. */
import { hashToken } from "../../kv/keyring.ts";
import type { Row, Table } from "../../kv/table.ts";
import { actorOf } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import type { EventDraft } from "../core/events.ts";
import { randomToken } from "../support/random.ts";
import { isoTime, SECOND } from "../support/time.ts";
import { deriveTokens, latestEndOf, tokenAnswer, type TokenPair } from "./logins.ts";
import type { Tokens } from "./protocol.ts";
import type { RefreshToken } from "./resources/refresh_tokens.ts";

type Expiring = { expiresAt: string };
type Rotating = Expiring & Partial<Pick<RefreshToken, "rotation">>;

/** Where one kind of login is kept, and how its tokens and events look. */
interface LoginKind<Login extends Row, Refresh extends Row, Access extends Row> {
  logins: Table<Login>;
  refreshTokens: Table<Refresh>;
  accessTokens: Table<Access>;
  prefixes?: TokenPair;
  event(type: string, login: Login): EventDraft;
}

/**
 * The first use has `issue` write a successor. A use within the grace gets the same one, with its access token's row as
 * `repeated`: a lost answer, or two commands at once, must not sign anyone out. A later use ends the login, and gives null.
 */
export async function spendRefreshToken<
  Login extends { createdAt: string },
  Refresh extends Rotating,
  Access extends Expiring,
>(
  change: Change,
  kind: LoginKind<NoInfer<Login>, Refresh, Access>,
  { token, login }: { token: Refresh; login: Login },
  presented: string,
  issue: (pair: TokenPair) => Promise<Tokens>,
): Promise<{ tokens: Tokens; repeated?: Access | null } | null> {
  const { tx, now, events, instance: { keyring } } = change;
  if (isReused(token, change)) return await endReusedLogin(change, kind, login, "refresh-token.reused");
  const seed = token.rotation ? keyring.open(token.rotation.seed) : randomToken("");
  const pair = deriveTokens(seed, presented, kind.prefixes);
  if (token.rotation) {
    events.push(kind.event("refresh-token.repeated", login));
    const repeated = await tx.get(kind.accessTokens, hashToken(pair.access_token));
    return { tokens: tokenAnswer(pair, repeated ? Date.parse(repeated.expiresAt) : now, now), repeated };
  }
  events.push(kind.event("refresh-token.rotated", login));
  await tx.put(kind.refreshTokens, {
    ...token,
    rotation: { at: isoTime(now), seed: keyring.seal(seed) },
    // Kept for as long as the login can last: a thief must be noticed however late the owner comes back.
    expiresAt: isoTime(latestEndOf(login)),
  });
  return { tokens: await issue(pair) };
}

/** Whether it was used before, and its grace is over. */
export function isReused({ rotation }: Rotating, { now, instance }: Change): boolean {
  // Another instance's clock may be ahead, and a grace of zero must still be none.
  return !!rotation && Math.max(0, now - Date.parse(rotation.at)) >= instance.settings.REFRESH_GRACE * SECOND;
}

/** Two parties hold a token or a code, and there is no telling which is the thief. */
export async function endReusedLogin<Login extends Row>(
  { tx, events, caller }: Change,
  { logins, event }: Pick<LoginKind<Login, Row, Row>, "logins" | "event">,
  login: Login,
  type: string,
): Promise<null> {
  await tx.delete(logins, login);
  events.push({ ...event(type, login), actor: actorOf(caller), outcome: "failure" });
  return null;
}
