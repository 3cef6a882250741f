/** The CLI's refresh. It is one commit, so a login never forks. */
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { hasPassed } from "../support/time.ts";
import { sessions } from "../users/resources/sessions.ts";
import { issueTokens, liveLoginOf, loginEvent } from "./logins.ts";
import { OAuthError, type Tokens } from "./protocol.ts";
import { accessTokens } from "./resources/access_tokens.ts";
import { refreshTokens } from "./resources/refresh_tokens.ts";
import { spendRefreshToken } from "./rotation.ts";

const CLI_LOGINS = { logins: sessions, refreshTokens, accessTokens, event: loginEvent };

export async function refreshLogin(call: Call, refreshToken: string): Promise<Tokens> {
  const spent = await commitChange(call, async (change) => {
    const { tx, now, instance } = change;
    const stored = await tx.get(refreshTokens, hashToken(refreshToken));
    const live = stored && await liveLoginOf(tx, stored, instance);
    if (!stored || !live || hasPassed(stored.expiresAt, now)) {
      throw new OAuthError("invalid_grant", "The refresh token is unknown, expired or revoked");
    }
    return await spendRefreshToken(
      change,
      CLI_LOGINS,
      { token: stored, login: live.login },
      refreshToken,
      async (pair) => {
        const { login, tokens } = await issueTokens(change, live.login, pair);
        await tx.put(sessions, login);
        return tokens;
      },
    );
  });
  if (!spent) throw new OAuthError("invalid_grant", "The refresh token was used before, so its login has been ended");
  return spent.tokens;
}
