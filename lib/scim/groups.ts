/** SCIM's Groups. */
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import { fieldError, parseInput } from "../core/errors.ts";
import { groupName } from "../directory/group_roles.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { changeDirectory, type DirectoryChange, type ScimCall } from "./changes.ts";
import { byIndex, type Listing, type ListQuery, pageOf } from "./lists.ts";
import { leavePlace, takePlace } from "./places.ts";
import { GROUP_ATTRIBUTES, sameText, type Values } from "./protocol/attributes.ts";
import { ScimError } from "./protocol/errors.ts";
import { namedValues, type Operation, operationsFrom, operationsOfPatch, patched } from "./protocol/patch.ts";
import { isAt, matches } from "./protocol/paths.ts";
import { type ListResponse, listResponse, type Selection, selects, type Shown, shown } from "./protocol/shapes.ts";
import { type Group, groups } from "./resources/groups.ts";
import { seats } from "./resources/seats.ts";
import { alignGroup, alignLater } from "./role_jobs.ts";
import { givesRoles } from "./roles.ts";
import { requireGroup, seat, unseat } from "./seating.ts";

const MAX_GROUPS = 10_000;
/** A page ends early once its groups have listed so many. */
const MEMBERS_PER_PAGE = 20_000;

/** With `replaces`, everyone who is not added is removed. */
interface MemberChanges {
  replaces: boolean;
  added: Set<string>;
  removed: Set<string>;
}

const LISTING: Listing<Group> = {
  kind: "groups",
  byPlace: groups.indexes.by_place,
  finders: {
    id: byIndex(groups.primary),
    displayName: byIndex(groups.indexes.by_name, { folded: true }),
    externalId: byIndex(groups.indexes.by_external_id),
    async members(reader, orgId, entryId, most): Promise<Group[]> {
      const held = await reader.take(seats.indexes.by_entry, most, { prefix: [orgId, entryId] });
      return (await reader.getMany(held.map(({ groupId }) => ref(groups, orgId, groupId)))).filter((one) =>
        one !== null
      );
    },
  },
  async passes(reader, { orgId, id, displayName, externalId }, filter): Promise<boolean> {
    const asked = filter.filter(({ path }) => isAt(path, "members")).map(({ value }) => ref(seats, orgId, id, value));
    const members = (await reader.getMany(asked)).flatMap((held) => held ? [{ value: held.entryId }] : []);
    return matches({ id, displayName, externalId, members }, filter);
  },
};

export async function listScimGroups(call: ScimCall, query: ListQuery): Promise<ListResponse<Shown>> {
  const { rows, total, startIndex } = await pageOf(call, LISTING, query);
  const page: Shown[] = [];
  let listed = 0;
  for (const group of rows) {
    const one = await show(call, group, query);
    page.push(one);
    if (Array.isArray(one.members) && (listed += one.members.length) >= MEMBERS_PER_PAGE) break;
  }
  return listResponse(page, total, startIndex);
}

export async function getScimGroup(call: ScimCall, id: string, selection: Selection): Promise<Shown> {
  return await show(call, await requireGroup(call.instance.store, call.caller.orgId, id), selection);
}

export async function createScimGroup(call: ScimCall, body: Values): Promise<Shown> {
  const operations = operationsFrom(body);
  const [names, { added }] = [namesFrom({}, operations), memberChangesIn(operations)];
  const group = await changeDirectory(call, async (scope) => {
    const { change: { tx, now }, directory } = scope;
    const time = isoTime(now);
    const place = takePlace(directory.groups, time, MAX_GROUPS, "groups in a directory");
    const row = { orgId: directory.orgId, id: randomId(), place, renaming: false, createdAt: time, updatedAt: time };
    const group = { ...row, ...names };
    await requireFreeName(tx, group);
    return await tx.insert(groups, group);
  });
  return shape(call, group, await seat(call, group.id, [...added]));
}

/** Without `members`, they stay. */
export async function replaceScimGroup(call: ScimCall, id: string, body: Values): Promise<Shown> {
  return await show(call, await update(call, id, operationsFrom(body), "whole"));
}

export async function patchScimGroup(call: ScimCall, id: string, body: Values): Promise<void> {
  await update(call, id, operationsOfPatch(body), "part");
}

export async function deleteScimGroup(call: ScimCall, id: string): Promise<void> {
  const { instance: { store }, caller: { orgId } } = call;
  for (let gone = false; !gone;) {
    await unseat(call, id, await seatedIds(store, orgId, id));
    gone = await changeDirectory(call, async ({ change: { tx }, directory }) => {
      const group = await requireGroup(tx, orgId, id);
      if ((await tx.takeRefs(seats.primary, 1, { prefix: [orgId, id] })).length > 0) return false;
      leavePlace(directory.groups, group.place);
      await tx.delete(groups, group);
      return true;
    });
  }
}

async function update(call: ScimCall, id: string, operations: Operation[], of: "whole" | "part"): Promise<Group> {
  const { instance: { store }, caller: { orgId } } = call;
  const { replaces, added, removed } = memberChangesIn(operations);
  const namesOf = ({ displayName, externalId }: Group): Names =>
    namesFrom(of === "part" ? { displayName, externalId } : {}, operations);
  const before = await requireGroup(store, orgId, id);
  await requireFreeName(store, { ...before, ...namesOf(before) });

  // Removals come first, so that nobody who leaves gets the roles of a new name.
  await unseat(
    call,
    id,
    replaces ? (await seatedIds(store, orgId, id)).filter((one) => !added.has(one)) : [...removed],
  );
  const group = await changeDirectory(call, async (scope) => {
    const current = await requireGroup(scope.change.tx, orgId, id);
    return await rename(scope, current, namesOf(current));
  });
  if (group.renaming) await alignGroup(call, id);
  await seat(call, id, [...added]);
  return group;
}

async function rename({ change }: DirectoryChange, before: Group, names: Names): Promise<Group> {
  const { tx, now } = change;
  if (names.displayName === before.displayName && names.externalId === before.externalId) return before;
  const group = { ...before, ...names, updatedAt: isoTime(now) };
  if (group.displayName !== before.displayName) {
    await requireFreeName(tx, group);
    group.renaming ||= await givesRoles(tx, before);
    if (group.renaming || await givesRoles(tx, group)) {
      await alignLater(change, group, { onlyIfCutOff: group.renaming });
    }
  }
  return await tx.put(groups, group);
}

type Names = Pick<Group, "displayName" | "externalId">;

function namesFrom(earlier: Values, operations: Operation[]): Names {
  const { displayName, externalId } = patched(earlier, GROUP_ATTRIBUTES, operations);
  return {
    displayName: parseInput(groupName, displayName, "displayName"),
    externalId: externalId as string | undefined,
  };
}

function memberChangesIn(operations: Operation[]): MemberChanges {
  let changes: MemberChanges = { replaces: false, added: new Set(), removed: new Set() };
  for (const { op, path: [{ name, where }, part], value } of operations) {
    if (!sameText(name, "members")) continue;
    if (part || (where && (op !== "remove" || where.length > 1 || !isAt(where[0].path, "value")))) {
      throw new ScimError("invalidPath", 'path: must be members, or for a remove members[value eq "id"]');
    }
    if (op === "replace" || (op === "remove" && !where && value === undefined)) {
      changes = { replaces: true, added: new Set(), removed: new Set() };
    }
    for (const id of where ? [where[0].value] : namedValues(value, "members")) {
      (op === "remove" ? changes.removed : changes.added).add(id);
      (op === "remove" ? changes.added : changes.removed).delete(id);
    }
  }
  return changes;
}

async function requireFreeName(reader: Reader, { orgId, id, displayName }: Group): Promise<void> {
  const holders = await reader.take(groups.indexes.by_name, 1, { prefix: [orgId, displayName.toLowerCase()] });
  if (holders.some((holder) => holder.id !== id)) {
    throw fieldError("CONFLICT", "displayName", `another group of this directory is named ${displayName}`);
  }
}

async function seatedIds(reader: Reader, orgId: string, groupId: string): Promise<string[]> {
  return await Array.fromAsync(reader.walk(seats.primary, { prefix: [orgId, groupId] }), ({ entryId }) => entryId);
}

async function show(call: ScimCall, group: Group, selection: Selection = {}): Promise<Shown> {
  const ids = selects(selection, "members") ? await seatedIds(call.instance.store, group.orgId, group.id) : [];
  return shape(call, group, ids, selection);
}

function shape({ instance }: ScimCall, group: Group, entryIds: string[], selection?: Selection): Shown {
  const { displayName, externalId } = group;
  const members = entryIds.map((value) => ({ value }));
  return shown(instance.settings, "Group", group, { displayName, externalId, members }, selection);
}
