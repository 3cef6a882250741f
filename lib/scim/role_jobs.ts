/** Roles that may come a moment after their cause. No request leaves it to these jobs to take one away. */
import type { Client } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { enqueue, type JobKind, newJob, type Retry } from "../core/jobs/job_kind.ts";
import { JOB_LEASE } from "../core/jobs/lease.ts";
import { jobs } from "../core/resources/jobs.ts";
import { groupRoles } from "../directory/resources/group_roles.ts";
import { members } from "../organizations/resources/members.ts";
import { users } from "../users/resources/users.ts";
import { changeDirectory, type ScimCall } from "./changes.ts";
import { scimDirectories } from "./resources/directories.ts";
import { entries } from "./resources/entries.ts";
import { type Group, groups } from "./resources/groups.ts";
import { links } from "./resources/links.ts";
import { seats, SEATS_PER_COMMIT } from "./resources/seats.ts";
import { alignEntry, alignWithGroup, asManyAsFit, groupsNamed } from "./roles.ts";

type Alignment = { orgId: string; client: Client } & ({ groupId: string } | { entryId: string });

export const scimRolesJob: JobKind<Alignment> = {
  name: "scim-roles",
  atOnce: 4,
  async run(instance, { payload }): Promise<Retry | void> {
    const { orgId, client } = payload;
    const call: ScimCall = { instance, client, caller: { kind: "scim-token", orgId, tokenId: null } };
    try {
      if ("groupId" in payload) await alignGroup(call, payload.groupId);
      else await changeDirectory(call, ({ change }) => alignEntry(change.tx, { orgId, id: payload.entryId }));
    } catch (error) {
      // It waits for the end of a suspension, and ends with its organization.
      if (!(error instanceof ApiError) || !["PLATFORM_SUSPENDED", "UNAUTHORIZED"].includes(error.code)) throw error;
      if (error.code === "PLATFORM_SUSPENDED") return {};
    }
  },
};

/** `onlyIfCutOff` is for a request that goes on to do the work itself, or to ask again. It spends a check. */
export async function alignLater(change: Change, group: Group, { onlyIfCutOff = false } = {}): Promise<void> {
  const payload = { orgId: group.orgId, groupId: group.id, client: clientOf(change) };
  const job = newJob(scimRolesJob, payload, change.now + (onlyIfCutOff ? JOB_LEASE : 0), { id: group.id });
  await change.tx.put(jobs, job);
}

/** Aligns everyone in the group, and so ends a rename. */
export async function alignGroup(call: ScimCall, groupId: string): Promise<void> {
  const { instance: { store }, caller: { orgId } } = call;
  const began = await store.get(groups, orgId, groupId);
  const walk = { prefix: [orgId, groupId], batchSize: SEATS_PER_COMMIT };
  for await (const batch of store.batches(seats.primary, walk)) {
    const left = batch.map(({ row }) => row.entryId);
    while (left.length > 0) {
      const done = await changeDirectory(call, async ({ change: { tx } }) => {
        const [group, some] = await Promise.all([tx.get(groups, orgId, groupId), asManyAsFit(tx, orgId, left)]);
        if (group) await alignWithGroup(tx, group, some);
        return some.length;
      }, { bulk: true });
      left.splice(0, done);
    }
  }
  if (!began?.renaming) return;
  await changeDirectory(call, async ({ change: { tx } }) => {
    const group = await tx.get(groups, orgId, groupId);
    const isSame = group?.displayName === began.displayName && group.updatedAt === began.updatedAt;
    if (isSame) await tx.put(groups, { ...group, renaming: false });
  });
}

/** For the changes that others make: a group that begins to give roles, and someone in the directory who joins. */
export async function followIntoDirectory(change: Change): Promise<void> {
  const { tx, caller } = change;
  if (caller.kind === "scim-token") return;
  for (const { before, after } of tx.changes(groupRoles)) {
    if (!after) continue;
    const added = after.groups.filter(({ group }) => !before?.groups.some((known) => known.group === group));
    for (const { orgId, id } of await groupsNamed(tx, after.orgId, added.map(({ group }) => group))) {
      await enqueue(change, scimRolesJob, { orgId, groupId: id, client: clientOf(change) });
    }
  }
  for (const { before, after } of tx.changes(members)) {
    if (!before && after && await tx.get(scimDirectories, after.organizationId)) {
      await linkNewMember(change, after.organizationId, after.userId);
    }
  }
}

async function linkNewMember(change: Change, orgId: string, userId: string): Promise<void> {
  const { tx } = change;
  let [link] = await tx.take(links.indexes.by_user, 1, { prefix: [userId, orgId] });
  if (!link) {
    const user = await tx.get(users, userId);
    const [entry] = user?.emailVerified
      ? await tx.take(entries.indexes.by_email, 1, { prefix: [orgId, user.email] })
      : [];
    if (!entry || await tx.get(links, orgId, entry.id)) return;
    link = await tx.insert(links, { orgId, entryId: entry.id, userId });
  }
  await enqueue(change, scimRolesJob, { orgId, entryId: link.entryId, client: clientOf(change) });
}

function clientOf({ client: { requestId, ipAddress, userAgent } }: Change): Client {
  return { requestId, ipAddress, userAgent };
}
