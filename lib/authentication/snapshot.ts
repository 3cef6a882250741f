/** The hot path's reads: from a credential to its user, membership and organization, all as of one moment. */
import type { Receipt } from "../../kv/memory/row_memory.ts";
import type { RowsOf } from "../../kv/reader.ts";
import { type Ref, ref, type Table } from "../../kv/table.ts";
import type { ApiKey } from "../api_keys/resources/api_keys.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import type { AccessToken } from "../oauth/resources/access_tokens.ts";
import { type Member, members } from "../organizations/resources/members.ts";
import { type Organization, organizations } from "../organizations/resources/organizations.ts";
import type { Subject } from "../organizations/user_caller.ts";
import { BoundedMap } from "../support/bounded_map.ts";
import { type Session, sessions } from "../users/resources/sessions.ts";
import { type User, users } from "../users/resources/users.ts";
import { OrganizationLookup } from "./organization_lookup.ts";

type CredentialRow = Session | AccessToken | ApiKey;

export interface Snapshot extends Subject {
  row: CredentialRow;
  login: Session | null;
  /** A platform-admin in the operator organization, whose policy binds them. */
  asOperator: Pick<Subject, "organization" | "member"> | null;
}

/** The organization to place a caller in: its id, or its slug. */
export type Place = string | { slug: string };

/** The keys that a credential led to when it was last read. Every use confirms them. */
interface CredentialKeys {
  userId: string;
  orgId: string | null;
  loginKey: string | null;
  /** Then the operator organization is read too, for its policy. */
  mayOperate: boolean;
  /** The last snapshot that memory answered. While all its rows stand, it is the answer for the same place. */
  last?: { table: Table; place?: Place; orgId: string | null; receipt: Receipt<SnapshotRefs> };
}

type SnapshotRefs = readonly [
  credential: Ref<CredentialRow>,
  user: Ref<User>,
  member: Ref<Member> | null,
  organization: Ref<Organization> | null,
  login: Ref<Session> | null,
  operatorOrganization: Ref<Organization> | null,
  operatorMember: Ref<Member> | null,
  slugEntry: Ref | null,
  operatorEntry: Ref | null,
];

/** By token hash. */
const knownKeysOf = perInstance(() => new BoundedMap<string, CredentialKeys>(50_000));

/** Two round trips for a credential that this instance has not seen, and one after that. */
export async function readSnapshot(
  instance: Instance,
  table: Table,
  hash: string,
  place?: Place,
): Promise<Snapshot | null> {
  const keys = knownKeysOf(instance).get(hash);
  const last = keys?.last;
  if (last && last.table === table && isSamePlace(last.place, place)) {
    const rows = await instance.store.memory.readAgain(last.receipt);
    if (rows) return snapshotOf(rows, last.orgId, keys.mayOperate);
  }
  return await findSnapshot(instance, ref(table, hash) as Ref<CredentialRow>, hash, place);
}

async function findSnapshot(
  instance: Instance,
  at: Ref<CredentialRow>,
  hash: string,
  place?: Place,
): Promise<Snapshot | null> {
  const { store } = instance;
  const knownKeys = knownKeysOf(instance);
  const { by_slug, by_operator_type } = organizations.indexes;
  const named = typeof place === "object" ? new OrganizationLookup(instance, by_slug, place.slug) : null;
  const operators = new OrganizationLookup(instance, by_operator_type, "nno-operator");
  const placeOf = (keys: CredentialKeys): string | null => named ? named.id : place as string ?? keys.orgId;

  let keys = knownKeys.get(hash);
  // Rows are held from a credential's second use, so that made-up and rare ones do not push out the busy ones.
  const isKnown = keys !== undefined;
  if (!keys) {
    // Any user may prove a platform-admin. Under load it is cheaper that those few read again.
    const mayOperate = !store.isBusy;
    const entries = [named && named.entry, mayOperate ? operators.entry : null] as const;
    const [row, slugEntry, operatorEntry] = await store.getMany([at, ...entries]);
    if (!row) return null;
    knownKeys.set(hash, keys = keysOf(row, mayOperate));
    if (slugEntry) named!.settle(slugEntry, null);
    if (operatorEntry) operators.settle(operatorEntry, null);
  }
  while (true) {
    const orgId = placeOf(keys);
    const operatorOrgId = keys.mayOperate && operators.id;
    const refs: SnapshotRefs = [
      at,
      ref(users, keys.userId),
      orgId ? ref(members, orgId, keys.userId) : null,
      orgId ? ref(organizations, orgId) : null,
      keys.loginKey ? ref(sessions, keys.loginKey) : null,
      operatorOrgId ? ref(organizations, operatorOrgId) : null,
      operatorOrgId ? ref(members, operatorOrgId, keys.userId) : null,
      named && named.entry,
      keys.mayOperate ? operators.entry : null,
    ];
    const { rows, receipt } = isKnown ? await store.memory.read(refs) : { rows: await store.getMany(refs) };
    const [row, user, , organization, , operatorOrganization, , slugEntry, operatorEntry] = rows;
    if (!row) return null;
    const actual = keysOf(row, user?.role !== "user");
    // A key that was deleted can be imported again, as another user's.
    if (actual.userId !== keys.userId || actual.loginKey !== keys.loginKey) {
      knownKeys.set(hash, keys = actual);
      continue;
    }
    if (!user) return null;

    const placed = named ? named.settle(slugEntry, organization) : orgId === placeOf(actual);
    const bound = !actual.mayOperate || (keys.mayOperate && operators.settle(operatorEntry, operatorOrganization));
    if (actual.orgId !== keys.orgId || actual.mayOperate !== keys.mayOperate) knownKeys.set(hash, keys = actual);
    if (placed && bound) {
      // An entry that led nowhere may lead somewhere now, through a row that the receipt does not name.
      if (receipt && !slugEntry && !operatorEntry) keys.last = { table: at.table as Table, place, orgId, receipt };
      return snapshotOf(rows, orgId, actual.mayOperate);
    }
  }
}

function snapshotOf(rows: RowsOf<SnapshotRefs>, orgId: string | null, mayOperate: boolean): Snapshot {
  const [row, user, member, organization, login, operatorOrganization, operatorMember] = rows;
  const asOperator = mayOperate ? { organization: operatorOrganization, member: operatorMember } : null;
  // A deleted organization's members are cleared away later.
  return { row: row!, login, user: user!, orgId, organization, member: organization && member, asOperator };
}

function isSamePlace(a?: Place, b?: Place): boolean {
  return typeof a === "object" && typeof b === "object" ? a.slug === b.slug : a === b;
}

function keysOf(row: CredentialRow, mayOperate: boolean): CredentialKeys {
  if ("referenceId" in row) return { userId: row.referenceId, orgId: row.orgId, loginKey: null, mayOperate: false };
  if ("loginKey" in row) return { userId: row.userId, orgId: row.orgId, loginKey: row.loginKey, mayOperate };
  return { userId: row.userId, orgId: row.activeOrganizationId ?? null, loginKey: null, mayOperate };
}
