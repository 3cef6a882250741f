/**
 * Changes who is in a group, in as many commits as it takes. A seat goes in the same commit as the roles that it gave,
 * so a request that is cut off and sent again finds exactly what is left to do.
 */
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Change } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { authorizationEvent, type EventDraft } from "../core/events.ts";
import { changeDirectory, refusalEvent, type ScimCall } from "./changes.ts";
import { entries } from "./resources/entries.ts";
import { type Group, groups } from "./resources/groups.ts";
import { type Seat, seats, SEATS_PER_COMMIT } from "./resources/seats.ts";
import { alignLater } from "./role_jobs.ts";
import { alignWithGroup, asManyAsFit, givesRoles, mayHaveGivenRoles } from "./roles.ts";

/** More get their roles from a job. */
const MOST_ADDED_WITH_ROLES = 100;

export async function requireGroup(reader: Reader, orgId: string, id: string): Promise<Group> {
  const group = await reader.get(groups, orgId, id);
  if (!group) throw fieldError("NOT_FOUND", "id", "no such group in this directory");
  return group;
}

export async function unseat(call: ScimCall, groupId: string, entryIds: string[]): Promise<void> {
  const { orgId } = call.caller;
  await inTurns(call, groupId, entryIds, async ({ tx, events }, group, left) => {
    const many = left.slice(0, SEATS_PER_COMMIT);
    const withRoles = await mayHaveGivenRoles(tx, group, many);
    const some = withRoles ? await asManyAsFit(tx, orgId, left) : many;
    const held = (await tx.getMany(some.map((id) => ref(seats, orgId, groupId, id)))).filter((seat) => seat !== null);
    for (const seat of held) await tx.delete(seats, seat);
    if (withRoles) await alignWithGroup(tx, group, some);
    if (held.length > 0) events.push(authorizationEvent("scim-group.members-removed", about(group, held)));
    return { taken: some.length, changed: held };
  });
}

/** Gives those who are new to it. An id that names nobody is left out and recorded, lest it hold up all the others. */
export function seat(call: ScimCall, groupId: string, entryIds: string[]): Promise<string[]> {
  const { orgId } = call.caller;
  return inTurns(call, groupId, entryIds, async (change, group, left) => {
    const { tx, events } = change;
    const hasRoles = await givesRoles(tx, group);
    const withRoles = hasRoles && entryIds.length <= MOST_ADDED_WITH_ROLES;
    const some = withRoles ? await asManyAsFit(tx, orgId, left) : left.slice(0, SEATS_PER_COMMIT);
    const [known, held] = await Promise.all([
      tx.getMany(some.map((id) => ref(entries, orgId, id))),
      tx.getMany(some.map((id) => ref(seats, orgId, groupId, id))),
    ]);
    const added = some.filter((_, i) => known[i] && !held[i]).map((entryId) => ({ orgId, groupId, entryId }));
    for (const row of added) await tx.insert(seats, row);
    if (withRoles) await alignWithGroup(tx, group, some);
    else if (hasRoles) await alignLater(change, group, { onlyIfCutOff: some.length < left.length });

    if (added.length > 0) events.push(authorizationEvent("scim-group.members-added", about(group, added)));
    const unknown = known.filter((entry) => !entry).length;
    const reason = `members: left out ${unknown} whose id names no user of this directory`;
    if (unknown > 0) events.push(refusalEvent(orgId, group.displayName, reason));
    return { taken: some.length, changed: added };
  });
}

/** Each turn is a commit, which deals with the first of those who are left. Gives those whose seat changed. */
async function inTurns(
  call: ScimCall,
  groupId: string,
  entryIds: string[],
  turn: (change: Change, group: Group, left: string[]) => Promise<{ taken: number; changed: Seat[] }>,
): Promise<string[]> {
  const [left, all] = [[...entryIds], [] as string[]];
  while (left.length > 0) {
    const { taken, changed } = await changeDirectory(
      call,
      async ({ change }) => await turn(change, await requireGroup(change.tx, call.caller.orgId, groupId), left),
      { bulk: true },
    );
    left.splice(0, taken);
    all.push(...changed.map(({ entryId }) => entryId));
  }
  return all;
}

function about({ orgId, id, displayName }: Group, changed: Seat[]): Pick<EventDraft, "orgId" | "details"> {
  const scimUserIds = changed.map(({ entryId }) => entryId);
  return { orgId, details: { scimId: id, group: displayName, count: changed.length, scimUserIds } };
}
