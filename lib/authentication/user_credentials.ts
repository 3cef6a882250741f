/** Whether a session, a CLI token or an API key is live, and whom it stands for. */
import type { Table } from "../../kv/table.ts";
import { type ApiKey, apiKeyExists, apiKeys, organizationOfKey } from "../api_keys/resources/api_keys.ts";
import type { Instance } from "../core/instance.ts";
import { UNRECORDED } from "../core/sign_in_record.ts";
import { type AccessToken, accessTokens } from "../oauth/resources/access_tokens.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { hasPassed } from "../support/time.ts";
import { type Session, sessionDeadline, sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { outlivesFirstCookie } from "./session_cookie.ts";
import { type Place, readSnapshot, type Snapshot } from "./snapshot.ts";
import { renewSessionIfDue, stampApiKeyIfDue } from "./use_stamps.ts";

const TABLES = { "cookie": sessions, "bearer": sessions, "cli": accessTokens, "api-key": apiKeys };

export async function resolveUserCredential(
  instance: Instance,
  kind: UserCaller["kind"],
  tokenHash: string,
  place?: Place,
): Promise<UserCaller | null> {
  const snapshot = await readSnapshot(instance, TABLES[kind] as Table, tokenHash, place);
  if (!snapshot) return null;

  const credential = kind === "api-key"
    ? await acceptApiKey(instance, snapshot)
    : kind === "cli"
    ? acceptAccessToken(instance, snapshot)
    : await acceptSession(instance, snapshot);
  if (!credential) return null;
  const { user, orgId, organization, member, asOperator } = snapshot;
  const operatorShortfall = asOperator && shortfallOf({ user, credential }, asOperator.organization, asOperator.member);
  return { kind, credential, user, orgId, organization, member, operatorShortfall };
}

type Accepted = UserCaller["credential"] | null;

async function acceptSession(instance: Instance, { row, user }: Snapshot): Promise<Accepted> {
  const session = row as Session;
  if (session.kind !== "browser" || !sessionIsLive(session, user, instance.now(), instance.settings)) return null;
  const renewedUntil = await renewSessionIfDue(instance, session);
  return {
    id: session.id,
    key: session.tokenHash,
    expiresAt: renewedUntil ?? sessionDeadline(session, instance.settings),
    orgId: session.activeOrganizationId ?? null,
    scopes: null,
    signIn: session.signIn ?? UNRECORDED,
    renewed: renewedUntil !== null || outlivesFirstCookie(session),
  };
}

function acceptAccessToken(instance: Instance, { row, login, user }: Snapshot): Accepted {
  const { expiresAt, orgId } = row as AccessToken;
  const now = instance.now();
  if (!login || hasPassed(expiresAt, now) || !sessionIsLive(login, user, now, instance.settings)) return null;
  return { id: login.id, key: login.tokenHash, expiresAt, orgId, scopes: null, signIn: login.signIn ?? UNRECORDED };
}

async function acceptApiKey(instance: Instance, { row, user, orgId, member }: Snapshot): Promise<Accepted> {
  const key = row as ApiKey;
  if (!key.enabled || user.disabled || !apiKeyExists(key, user, instance.now())) return null;
  if (key.orgId) {
    const lasts = orgId === key.orgId
      ? member && member.id === key.memberId
      : await organizationOfKey(instance.store.memory, key);
    if (!lasts) return null;
  }
  await stampApiKeyIfDue(instance, key);
  return { id: key.id, key: key.key, expiresAt: key.expiresAt, orgId: key.orgId, scopes: key.scopes, signIn: null };
}
