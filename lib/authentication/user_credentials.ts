/** The hot path: from a token to its user, membership and organization in two round trips, or one when seen before. */
import { hashToken } from "../../kv/keyring.ts";
import { type Ref, ref } from "../../kv/table.ts";
import { type ApiKey, apiKeyExists, apiKeys, organizationOfKey } from "../api_keys/resources/api_keys.ts";
import type { Instance } from "../core/instance.ts";
import { type AccessToken, accessTokens } from "../oauth/resources/access_tokens.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import type { Subject, UserCaller } from "../organizations/user_caller.ts";
import { hasPassed } from "../support/time.ts";
import { type Session, sessionDeadline, sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { users } from "../users/resources/users.ts";
import { type CredentialKeys, credentialMemory } from "./credential_memory.ts";
import { outlivesFirstCookie } from "./session_cookie.ts";
import { renewSessionIfDue, stampApiKeyIfDue } from "./use_stamps.ts";

type CredentialRow = Session | AccessToken | ApiKey;

interface Snapshot extends Subject {
  row: CredentialRow;
  login: Session | null;
}

const TABLES = { "cookie": sessions, "bearer": sessions, "cli": accessTokens, "api-key": apiKeys };

export async function resolveUserCredential(
  instance: Instance,
  kind: UserCaller["kind"],
  token: string,
  askedOrgId?: string,
): Promise<UserCaller | null> {
  const hash = hashToken(token);
  const snapshot = await readSnapshot(instance, ref(TABLES[kind] as Ref["table"], hash), hash, askedOrgId);
  if (!snapshot) return null;

  const credential = kind === "api-key"
    ? await acceptApiKey(instance, snapshot)
    : kind === "cli"
    ? acceptAccessToken(instance, snapshot)
    : await acceptSession(instance, snapshot);
  const { user, orgId, organization, member } = snapshot;
  return credential && { kind, credential, user, orgId, organization, member };
}

async function readSnapshot(instance: Instance, at: Ref, hash: string, askedOrgId?: string): Promise<Snapshot | null> {
  const { store } = instance;
  const { knownKeys } = credentialMemory(instance);
  let keys = knownKeys.get(hash);
  if (!keys) {
    const [row] = await store.getMany([at]);
    if (!row) return null;
    knownKeys.set(hash, keys = keysOf(row as CredentialRow));
  }
  while (true) {
    const orgId = askedOrgId ?? keys.orgId;
    const [row, user, member, organization, login] = await store.getMany([
      at as Ref<CredentialRow>,
      ref(users, keys.userId),
      orgId ? ref(members, orgId, keys.userId) : null,
      orgId ? ref(organizations, orgId) : null,
      keys.loginKey ? ref(sessions, keys.loginKey) : null,
    ]);
    if (!row || !user) return null;

    const actual = keysOf(row);
    if (actual.orgId !== keys.orgId) knownKeys.set(hash, keys = actual);
    // A deleted organization's members are cleared away later.
    if (orgId === (askedOrgId ?? actual.orgId)) {
      return { row, login, user, orgId, organization, member: organization && member };
    }
  }
}

function keysOf(row: CredentialRow): CredentialKeys {
  if ("referenceId" in row) return { userId: row.referenceId, orgId: row.orgId, loginKey: null };
  if ("loginKey" in row) return { userId: row.userId, orgId: row.orgId, loginKey: row.loginKey };
  return { userId: row.userId, orgId: row.activeOrganizationId ?? null, loginKey: null };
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
    renewed: renewedUntil !== null || outlivesFirstCookie(session),
  };
}

function acceptAccessToken(instance: Instance, { row, login, user }: Snapshot): Accepted {
  const { expiresAt, orgId } = row as AccessToken;
  const now = instance.now();
  if (!login || hasPassed(expiresAt, now) || !sessionIsLive(login, user, now, instance.settings)) return null;
  return { id: login.id, key: login.tokenHash, expiresAt, orgId, scopes: null };
}

async function acceptApiKey(instance: Instance, { row, user, orgId, member }: Snapshot): Promise<Accepted> {
  const key = row as ApiKey;
  if (!key.enabled || user.disabled || !apiKeyExists(key, user, instance.now())) return null;
  if (key.orgId) {
    const lasts = orgId === key.orgId
      ? member && member.id === key.memberId
      : await organizationOfKey(instance.store, key);
    if (!lasts) return null;
  }
  await stampApiKeyIfDue(instance, key);
  return { id: key.id, key: key.key, expiresAt: key.expiresAt, orgId: key.orgId, scopes: key.scopes };
}
