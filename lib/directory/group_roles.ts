/** Roles that come from the groups of an organization's provider, for single sign-on and SCIM alike. */
import { z } from "zod";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Call } from "../core/caller.ts";
import { bulkStoreOf, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { eventsOf, type Origin, writeEvents } from "../core/events.ts";
import type { Instance } from "../core/instance.ts";
import { enqueue, type JobKind } from "../core/jobs/job_kind.ts";
import { enforceLimit, jsonBytes } from "../core/limits.ts";
import { withGroups } from "../organizations/member_roles.ts";
import { assignableRoles } from "../organizations/members.ts";
import { requireRank } from "../organizations/ranks.ts";
import { countLostRanks, type Member, type MemberGroups, members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { MINUTE } from "../support/time.ts";
import { rewriteOrganization } from "./domains.ts";
import { type GroupMapping, groupRoles } from "./resources/group_roles.ts";

const MAX_MAPPED_GROUPS = 100;
/** A member may be in them all, and their record must still hold the most grants. */
const MAX_MAPPING_BYTES = 6 * 1024;
/** With their index entries and events, these fit the bytes that a commit holds. */
export const MEMBERS_PER_COMMIT = 36;
const MEMBER_BYTES_PER_COMMIT = 400 * 1024;

export const groupName = z.string().min(1).max(256);

export type GroupRolesView = { groups: Record<string, string[]> };

export async function groupMappingsOf(reader: Reader, orgId: string): Promise<GroupMapping[]> {
  return (await reader.get(groupRoles, orgId))?.groups ?? [];
}

/** The member as one who is in exactly these groups. Once the directory has named their groups, a sign-in does not. */
function inGroups(
  member: Member,
  mappings: GroupMapping[],
  source: MemberGroups["source"],
  names: readonly string[],
): Member {
  if (source === "sso" && member.groups?.source === "scim") return member;
  const held = mappings.filter(({ group }) => names.includes(group));
  if (source === "sso" && held.length === 0 && !member.groups) return member;
  const roles = [...new Set(held.flatMap(({ roles }) => roles))];
  return withGroups(member, { source, names: held.map(({ group }) => group), roles });
}

/** `inGroups`, written if it makes a difference. Guard the organization before the mappings are read. */
export async function putInGroups(
  tx: Transaction,
  member: Member,
  source: MemberGroups["source"],
  names: readonly string[],
): Promise<Member> {
  const placed = inGroups(member, await groupMappingsOf(tx, member.organizationId), source, names);
  return differs(member, placed) ? await tx.put(members, placed) : member;
}

/** How many of these members, from the first, a commit can rewrite with so many checks. */
export function countThatFit(some: (Member | null)[], checks: number): number {
  let bytes = 0;
  return some.slice(0, checks).filter((member) => (bytes += jsonBytes(member)) <= MEMBER_BYTES_PER_COMMIT).length;
}

export async function readGroupRoles({ instance, caller }: Call, orgId: string): Promise<GroupRolesView> {
  await requireRank(instance.store, caller, orgId, "owner");
  return viewOf(await groupMappingsOf(instance.store, orgId));
}

/** The answer waits for the members to follow. The job is for an instance that is killed meanwhile. */
export async function setGroupRoles(call: Call, orgId: string, given: GroupRolesView): Promise<GroupRolesView> {
  const { groups, origin } = await commitChange(call, async (change) => {
    const organization = await rewriteOrganization(change, orgId);
    const groups = Object.entries(given.groups).map(([group, roles]) => {
      if (roles.includes("owner")) {
        throw fieldError("VALIDATION_ERROR", "groups", `${group} cannot give the role owner`);
      }
      return { group, roles: assignableRoles(organization, roles) };
    });
    enforceLimit(groups.length, MAX_MAPPED_GROUPS, "groups that give roles");
    enforceLimit(jsonBytes(viewOf(groups).groups), MAX_MAPPING_BYTES, "bytes (6 KiB) of group roles");
    await change.tx.put(groupRoles, { orgId, groups });
    const { requestId, ipAddress, userAgent } = change.client;
    const origin = { actor: change.actor, client: { requestId, ipAddress, userAgent } };
    await enqueue(change, regroupJob, { orgId, origin });
    return { groups, origin };
  }, { jobPatienceMs: MINUTE });
  // The job may have failed, or still wait for its turn.
  await regroup(call.instance, orgId, origin);
  return viewOf(groups);
}

export const regroupJob: JobKind<{ orgId: string; origin: Origin }> = {
  name: "regroup",
  atOnce: 4,
  run: (instance, { payload }) => regroup(instance, payload.orgId, payload.origin),
};

/** Brings the roles of every member who is in a mapped group in line with the mappings. */
async function regroup(instance: Instance, orgId: string, origin: Origin): Promise<void> {
  const { store, catalog, now } = instance;
  const mappings = await groupMappingsOf(store, orgId);
  const isStale = (member: Member): boolean =>
    differs(member, inGroups(member, mappings, member.groups!.source, member.groups!.names));
  for await (const batch of store.batches(members.indexes.in_groups_by_org, { prefix: [orgId] })) {
    const stale = batch.map(({ row }) => row).filter(isStale);
    while (stale.length > 0) {
      const done = await bulkStoreOf(instance).transact(async (tx) => {
        if (!await tx.guard(organizations, orgId)) return stale.length;
        const next = await tx.getMany(
          stale.slice(0, MEMBERS_PER_COMMIT).map(({ userId }) => ref(members, orgId, userId)),
        );
        // One check is for the tally.
        const some = next.slice(0, countThatFit(next, tx.checksLeft - 1));
        for (const member of some) {
          if (member?.groups) await putInGroups(tx, member, member.groups.source, member.groups.names);
        }
        // No rule runs outside a request, and this one keeps a demoted admin's invitations ended.
        for (const row of tx.changes(members)) await countLostRanks({ tx }, row);
        const written = catalog.changesIn(tx);
        for (const row of written) await catalog.runFollowers(tx, row, now());
        const events = written.flatMap((row) => eventsOf(row.table, row, now()));
        await writeEvents({ ...origin, instance, tx, now: now() }, events);
        return some.length;
      });
      stale.splice(0, done);
    }
  }
}

function differs(before: Member, after: Member): boolean {
  return JSON.stringify(before.groups) !== JSON.stringify(after.groups);
}

function viewOf(mappings: GroupMapping[]): GroupRolesView {
  return { groups: Object.fromEntries(mappings.map(({ group, roles }) => [group, roles])) };
}
