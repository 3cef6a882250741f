/** The hot path: from a token to its user, membership and organization in two round trips, or one when seen before. */
import { hashToken } from "../../kv/keyring.ts";
import { type Ref, ref } from "../../kv/table.ts";
import { type ApiKey, apiKeyExists, apiKeys, organizationOfKey } from "../api_keys/resources/api_keys.ts";
import type { Instance } from "../core/instance.ts";
import { UNRECORDED } from "../core/sign_in_record.ts";
import { type AccessToken, accessTokens } from "../oauth/resources/access_tokens.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import type { Subject, UserCaller } from "../organizations/user_caller.ts";
import { hasPassed } from "../support/time.ts";
import { type Session, sessionDeadline, sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { type User, users } from "../users/resources/users.ts";
import { type CredentialKeys, credentialMemory } from "./credential_memory.ts";
import { OrganizationLookup } from "./organization_lookup.ts";
import { outlivesFirstCookie } from "./session_cookie.ts";
import { renewSessionIfDue, stampApiKeyIfDue } from "./use_stamps.ts";

type CredentialRow = Session | AccessToken | ApiKey;

interface Snapshot extends Subject {
  row: CredentialRow;
  login: Session | null;
  /** A platform-admin in the operator organization, whose policy binds them. */
  asOperator: Pick<Subject, "organization" | "member"> | null;
}

/** The organization to place a caller in: its id, or its slug. */
export type Place = string | { slug: string };

const TABLES = { "cookie": sessions, "bearer": sessions, "cli": accessTokens, "api-key": apiKeys };

export async function resolveUserCredential(
  instance: Instance,
  kind: UserCaller["kind"],
  token: string,
  place?: Place,
): Promise<UserCaller | null> {
  const hash = hashToken(token);
  const snapshot = await readSnapshot(instance, ref(TABLES[kind] as Ref["table"], hash), hash, place);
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

async function readSnapshot(instance: Instance, at: Ref, hash: string, place?: Place): Promise<Snapshot | null> {
  const { store } = instance;
  const { knownKeys } = credentialMemory(instance);
  const { by_slug, by_operator_type } = organizations.indexes;
  const named = typeof place === "object" ? new OrganizationLookup(instance, by_slug, place.slug) : null;
  const operators = new OrganizationLookup(instance, by_operator_type, "nno-operator");
  const placeOf = (keys: CredentialKeys): string | null => named ? named.id : place as string ?? keys.orgId;

  let keys = knownKeys.get(hash);
  if (!keys) {
    const [row, namedEntry, operatorEntry] = await store.getMany([at, named && named.entry, operators.entry]);
    if (!row) return null;
    keys = keysOf(row as CredentialRow, null);
    knownKeys.set(hash, keys);
    if (namedEntry) named!.settle(namedEntry, null);
    if (operatorEntry) operators.settle(operatorEntry, null);
  }
  while (true) {
    const orgId = placeOf(keys);
    const operatorOrgId = keys.mayOperate && operators.id;
    const [row, user, member, organization, login, namedEntry, operatorEntry, operatorOrg, operatorMember] = await store
      .getMany([
        at as Ref<CredentialRow>,
        ref(users, keys.userId),
        orgId ? ref(members, orgId, keys.userId) : null,
        orgId ? ref(organizations, orgId) : null,
        keys.loginKey ? ref(sessions, keys.loginKey) : null,
        named && named.entry,
        keys.mayOperate ? operators.entry : null,
        operatorOrgId ? ref(organizations, operatorOrgId) : null,
        operatorOrgId ? ref(members, operatorOrgId, keys.userId) : null,
      ]);
    if (!row || !user) return null;

    const actual = keysOf(row, user);
    const placed = named ? named.settle(namedEntry, organization) : orgId === placeOf(actual);
    const bound = !actual.mayOperate || (keys.mayOperate && operators.settle(operatorEntry, operatorOrg));
    if (actual.orgId !== keys.orgId || actual.mayOperate !== keys.mayOperate) knownKeys.set(hash, keys = actual);
    if (placed && bound) {
      const asOperator = actual.mayOperate ? { organization: operatorOrg, member: operatorMember } : null;
      // A deleted organization's members are cleared away later.
      return { row, login, user, orgId, organization, member: organization && member, asOperator };
    }
  }
}

/** Until the user has been read, they may be a platform-admin. */
function keysOf(row: CredentialRow, user: User | null): CredentialKeys {
  if ("referenceId" in row) return { userId: row.referenceId, orgId: row.orgId, loginKey: null, mayOperate: false };
  const mayOperate = user?.role !== "user";
  if ("loginKey" in row) return { userId: row.userId, orgId: row.orgId, loginKey: row.loginKey, mayOperate };
  return { userId: row.userId, orgId: row.activeOrganizationId ?? null, loginKey: null, mayOperate };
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
      : await organizationOfKey(instance.store, key);
    if (!lasts) return null;
  }
  await stampApiKeyIfDue(instance, key);
  return { id: key.id, key: key.key, expiresAt: key.expiresAt, orgId: key.orgId, scopes: key.scopes, signIn: null };
}
