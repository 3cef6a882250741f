/** The hot path: from a token to its user, membership and organization in two round trips, or one when seen before. */
import { hashToken } from "../../kv/keyring.ts";
import type { AccessToken, ApiKey, Session } from "../../kv/records.ts";
import { accessTokens, apiKeys, members, organizations, sessions, users } from "../../kv/schema.ts";
import { type Ref, ref } from "../../kv/table.ts";
import type { Service } from "../service.ts";
import { hasPassed } from "../support/time.ts";
import { organizationOfMember } from "./authorize.ts";
import type { Subject, UserCaller } from "./caller.ts";
import type { Trail } from "./credential_memory.ts";
import { apiKeyExists, sessionIsLive } from "./liveness.ts";
import { renewSessionIfDue, stampApiKeyIfDue } from "./use_stamps.ts";

type CredentialRow = Session | AccessToken | ApiKey;

interface Snapshot extends Subject {
  row: CredentialRow;
  login: Session | null;
}

const TABLES = { "cookie": sessions, "bearer": sessions, "cli": accessTokens, "api-key": apiKeys };

export async function resolveUserCredential(
  service: Service,
  kind: UserCaller["kind"],
  token: string,
  askedOrgId?: string,
): Promise<UserCaller | null> {
  const hash = hashToken(token);
  const snapshot = await readSnapshot(service, ref(TABLES[kind] as Ref["table"], hash), hash, askedOrgId);
  if (!snapshot) return null;

  const credential = kind === "api-key"
    ? await acceptApiKey(service, snapshot)
    : kind === "cli"
    ? acceptAccessToken(service, snapshot)
    : await acceptSession(service, snapshot);
  const { user, orgId, organization, member } = snapshot;
  return credential && { kind, credential, user, orgId, organization, member };
}

async function readSnapshot(service: Service, at: Ref, hash: string, askedOrgId?: string): Promise<Snapshot | null> {
  const { store, credentials: { trails } } = service;
  let trail = trails.get(hash);
  if (!trail) {
    const [row] = await store.getMany([at]);
    if (!row) return null;
    trails.set(hash, trail = trailOf(row as CredentialRow));
  }
  while (true) {
    const orgId = askedOrgId ?? trail.orgId;
    const [row, user, member, organization, login] = await store.getMany([
      at as Ref<CredentialRow>,
      ref(users, trail.userId),
      orgId ? ref(members, orgId, trail.userId) : null,
      orgId ? ref(organizations, orgId) : null,
      trail.loginKey ? ref(sessions, trail.loginKey) : null,
    ]);
    if (!row || !user) return null;

    const actual = trailOf(row);
    if (actual.orgId !== trail.orgId) trails.set(hash, trail = actual);
    // A deleted organization's members are cleared away later.
    if (orgId === (askedOrgId ?? actual.orgId)) {
      return { row, login, user, orgId, organization, member: organization && member };
    }
  }
}

function trailOf(row: CredentialRow): Trail {
  if ("referenceId" in row) return { userId: row.referenceId, orgId: row.orgId, loginKey: null };
  if ("loginKey" in row) return { userId: row.userId, orgId: row.orgId, loginKey: row.loginKey };
  return { userId: row.userId, orgId: row.activeOrganizationId ?? null, loginKey: null };
}

type Accepted = UserCaller["credential"] | null;

async function acceptSession(service: Service, { row, user }: Snapshot): Promise<Accepted> {
  const session = row as Session;
  if (session.kind !== "browser" || !sessionIsLive(session, user, service.now())) return null;
  const renewedUntil = await renewSessionIfDue(service, session);
  return {
    id: session.id,
    key: session.tokenHash,
    expiresAt: renewedUntil ?? session.expiresAt,
    orgId: session.activeOrganizationId ?? null,
    scopes: null,
    renewed: renewedUntil !== null,
  };
}

function acceptAccessToken(service: Service, { row, login, user }: Snapshot): Accepted {
  const { expiresAt, orgId } = row as AccessToken;
  const now = service.now();
  if (!login || hasPassed(expiresAt, now) || !sessionIsLive(login, user, now)) return null;
  return { id: login.id, key: login.tokenHash, expiresAt, orgId, scopes: null };
}

async function acceptApiKey(service: Service, { row, user, orgId, member }: Snapshot): Promise<Accepted> {
  const key = row as ApiKey;
  if (!key.enabled || user.disabled || !apiKeyExists(key, user, service.now())) return null;
  if (key.orgId) {
    const ownerIsMember = orgId === key.orgId ? member : await organizationOfMember(service.store, key.orgId, user.id);
    if (!ownerIsMember) return null;
  }
  await stampApiKeyIfDue(service, key);
  return { id: key.id, key: key.key, expiresAt: key.expiresAt, orgId: key.orgId, scopes: key.scopes };
}
