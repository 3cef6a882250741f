/** Revocation (RFC 7009) and introspection (RFC 7662). A token's prefix tells its type, so no hint is needed. */
import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { UNRECORDED } from "../core/sign_in_record.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { hasPassed, unixSeconds } from "../support/time.ts";
import { sessions } from "../users/resources/sessions.ts";
import { liveLoginOf, loginEvent } from "./logins.ts";
import { CLIENT_ID } from "./protocol.ts";
import { type AccessToken, accessTokens } from "./resources/access_tokens.ts";
import { type RefreshToken, refreshTokens } from "./resources/refresh_tokens.ts";

export type Introspection = { active: false } | ActiveToken;

type ActiveToken = {
  active: true;
  token_type: "bearer" | "Bearer" | "refresh_token";
  client_id: string;
  iss: string;
  sub: string;
  aud?: string;
  scope?: string;
  username?: string;
  sid: string;
  org_id?: string;
  iat: number;
  exp: number;
};

/** Ends the token's whole login. An unknown token is no error (RFC 7009 section 2.2). */
export function revokeToken(call: Call, token: string): Promise<void> {
  return commitChange(call, async ({ tx, now, events }) => {
    const stored = await findToken(tx, token, now);
    const live = stored && await liveLoginOf(tx, stored, call.instance);
    if (!live) return;
    await tx.delete(sessions, live.login);
    events.push(loginEvent("token.revoked", live.login));
  });
}

export async function introspectToken({ instance }: Call, token: string): Promise<Introspection> {
  const { store } = instance;
  const now = instance.now();
  const stored = await findToken(store, token, now);
  const live = stored && await liveLoginOf(store, stored, instance);
  if (!stored || !live || ("rotation" in stored && stored.rotation)) return { active: false };

  const { login, user } = live;
  const orgId = login.activeOrganizationId;
  const [found, member] = orgId ? await store.getMany([ref(organizations, orgId), ref(members, orgId, user.id)]) : [];
  const organization = member && found || null;
  const shortfall = shortfallOf(
    { user, credential: { signIn: login.signIn ?? UNRECORDED } },
    organization,
    member ?? null,
  );
  if (organization?.status === "suspended" || shortfall) return { active: false };
  return {
    ...activeToken(instance, stored, "rotation" in stored ? "refresh_token" : "bearer", user),
    client_id: CLIENT_ID,
    username: user.email,
    sid: login.id,
    org_id: organization?.id,
  };
}

/** What is said of a live token, whichever client holds it. */
export function activeToken(
  { settings }: Instance,
  { createdAt, expiresAt }: Pick<AccessToken, "createdAt" | "expiresAt">,
  type: ActiveToken["token_type"],
  user: { id: string },
): Omit<ActiveToken, "client_id" | "sid"> {
  return {
    active: true,
    token_type: type,
    iss: settings.PUBLIC_URL,
    sub: user.id,
    iat: unixSeconds(createdAt),
    exp: unixSeconds(expiresAt),
  };
}

async function findToken(reader: Reader, token: string, now: number): Promise<AccessToken | RefreshToken | null> {
  const stored = token.startsWith(TOKEN_PREFIX.refreshToken)
    ? await reader.get(refreshTokens, hashToken(token))
    : await reader.get(accessTokens, hashToken(token));
  return stored && !hasPassed(stored.expiresAt, now) ? stored : null;
}
