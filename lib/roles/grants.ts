import { decodeCursor, encodeCursor } from "../../kv/keys.ts";
import type { Page, Reader } from "../../kv/reader.ts";
import { type Call, isSignedIn } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { enforceLimit, jsonBytes, LIMITS } from "../core/limits.ts";
import { memberById, requireMember } from "../organizations/members.ts";
import { requireRank, requireRankToChange } from "../organizations/ranks.ts";
import { type Grant, liveGrants, type Member, members } from "../organizations/resources/members.ts";
import { randomId } from "../support/random.ts";
import { SECOND, unixSeconds } from "../support/time.ts";

export type GrantView = Grant & { userId: string; orgId: string };

export interface GrantRequest {
  orgId: string;
  userId: string;
  permission: string;
  granted: boolean;
  grantedBy?: string;
  expiresAt?: number | null;
}

/** Until the sweep has come, members whose grants have expired are still listed. Many of them end a page early. */
const MAX_HOLDERS_PER_PAGE = 250;

export async function listGrants(
  call: Call,
  query: PageQuery & { orgId: string; userId?: string },
): Promise<Page<GrantView>> {
  const { store, now } = call.instance;
  const { orgId, userId, limit } = query;
  await requireRank(store, call.caller, orgId, "admin");
  const [afterUser, afterGrant] = query.cursor ? decodeCursor(query.cursor, 2) : ["", ""];

  const holders = userId
    ? [await store.get(members, orgId, userId)].filter((member) => member !== null)
    : store.walk(members.indexes.with_grants_by_org, { prefix: [orgId], from: afterUser, batchSize: limit + 2 });
  const data: GrantView[] = [];
  let examined = 0;
  for await (const member of holders) {
    if (++examined > MAX_HOLDERS_PER_PAGE) return { data, cursor: encodeCursor([member.userId, ""]) };
    for (const grant of liveGrants(member.grants, now()).sort((a, b) => a.id < b.id ? -1 : 1)) {
      if (member.userId === afterUser && grant.id <= afterGrant) continue;
      if (data.length === limit) return { data, cursor: encodeCursor([data[limit - 1].userId, data[limit - 1].id]) };
      data.push(grantView(member, grant));
    }
  }
  return { data, cursor: null };
}

export function createGrant(call: Call, request: GrantRequest): Promise<GrantView> {
  return commitChange(call, (change) => addGrant(change, request));
}

/** All or none. */
export function createGrants(call: Call, requests: GrantRequest[]): Promise<void> {
  return commitChange(call, async (change) => {
    for (const request of requests) await addGrant(change, request);
  });
}

async function addGrant(change: Change, request: GrantRequest): Promise<GrantView> {
  const { orgId, userId, permission, granted, expiresAt = null } = request;
  const { tx, now } = change;
  await requireRankToChange(change, orgId, "owner");
  const member = await requireMember(tx, orgId, userId);
  if (expiresAt !== null && expiresAt * SECOND <= now) {
    throw fieldError("VALIDATION_ERROR", "expiresAt", "must be in the future, in Unix seconds");
  }
  const grant: Grant = {
    id: `${member.id}_${randomId(10)}`,
    permission,
    granted,
    grantedBy: isSignedIn(change.caller) ? change.caller.user.id : request.grantedBy ?? "operator",
    expiresAt,
    createdAt: unixSeconds(now),
  };
  const grants = [...liveGrants(member.grants, now).filter((other) => other.permission !== permission), grant];
  enforceLimit(grants.length, LIMITS.grantsPerMember, "grants and denials for a member");
  enforceLimit(jsonBytes(grants), LIMITS.grantBytesPerMember, "bytes (48 KiB) of grants and denials for a member");
  await tx.put(members, { ...member, grants });
  return grantView(member, grant);
}

export function deleteGrant(call: Call, id: string): Promise<void> {
  return commitChange(call, async (change) => {
    const { tx, now } = change;
    const member = await findHolder(tx, id, now);
    await requireRankToChange(change, member.organizationId, "owner");
    await tx.put(members, { ...member, grants: liveGrants(member.grants, now).filter((grant) => grant.id !== id) });
  });
}

async function findHolder(reader: Reader, grantId: string, now: number): Promise<Member> {
  const member = await memberById(reader, grantId.split("_")[0]);
  if (!member || !liveGrants(member.grants, now).some(({ id }) => id === grantId)) {
    throw fieldError("NOT_FOUND", "id", "no such grant");
  }
  return member;
}

function grantView({ userId, organizationId }: Member, { id, ...grant }: Grant): GrantView {
  return { id, userId, orgId: organizationId, ...grant };
}
