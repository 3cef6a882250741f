/** SCIM's Users. */
import { isDeepStrictEqual } from "node:util";
import type { Reader } from "../../kv/reader.ts";
import type { Index } from "../../kv/table.ts";
import { fieldError } from "../core/errors.ts";
import * as fields from "../core/fields.ts";
import { jsonBytes, LIMITS } from "../core/limits.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { admit, dismiss, prepareAccount } from "./accounts.ts";
import { changeDirectory, type DirectoryChange, type ScimCall } from "./changes.ts";
import { byIndex, type Listing, type ListQuery, pageOf } from "./lists.ts";
import { leavePlace, takePlace } from "./places.ts";
import { sameText, USER_ATTRIBUTES, type UserAttributes, type Values } from "./protocol/attributes.ts";
import { ScimError } from "./protocol/errors.ts";
import { type Operation, operationsFrom, operationsOfPatch, patched } from "./protocol/patch.ts";
import { matches } from "./protocol/paths.ts";
import { type ListResponse, listResponse, type Selection, type Shown, shown } from "./protocol/shapes.ts";
import { entries, type Entry } from "./resources/entries.ts";
import { links } from "./resources/links.ts";
import { seats, SEATS_PER_COMMIT } from "./resources/seats.ts";

const MAX_ENTRY_BYTES = 16 * 1024;
const MAX_OPERATIONS = 200;

const LISTING: Listing<Entry> = {
  kind: "users",
  byPlace: entries.indexes.by_place,
  finders: {
    id: byIndex(entries.primary),
    userName: byIndex(entries.indexes.by_name, { folded: true }),
    externalId: byIndex(entries.indexes.by_external_id),
    emails: byIndex(entries.indexes.by_listed_email, { folded: true }),
  },
  passes: (_, { id, attributes }, filter) => matches({ ...attributes, id }, filter),
};

export async function listScimUsers(call: ScimCall, query: ListQuery): Promise<ListResponse<Shown>> {
  const { rows, total, startIndex } = await pageOf(call, LISTING, query);
  return listResponse(rows.map((entry) => show(call, entry, query)), total, startIndex);
}

export async function getScimUser(call: ScimCall, id: string, selection: Selection): Promise<Shown> {
  return show(call, await requireEntry(call.instance.store, call.caller.orgId, id), selection);
}

export function createScimUser(call: ScimCall, body: Values): Promise<Shown> {
  return save(call, null, operationsFrom(body), "whole");
}

export function replaceScimUser(call: ScimCall, id: string, body: Values): Promise<Shown> {
  return save(call, id, operationsFrom(body), "whole");
}

export function patchScimUser(call: ScimCall, id: string, body: Values): Promise<Shown> {
  return save(call, id, operationsOfPatch(body), "part");
}

/** Access ends in the first commit. The entry goes with the last of its seats. */
export async function deleteScimUser(call: ScimCall, id: string): Promise<void> {
  const { orgId } = call.caller;
  await save(call, id, operationsFrom({ active: false }), "part");
  for (let gone = false; !gone;) {
    gone = await changeDirectory(call, async (scope) => {
      const { tx } = scope.change;
      const entry = await requireEntry(tx, orgId, id);
      // Another request may have made it active again.
      await dismiss(scope, entry);
      const held = await tx.take(seats.indexes.by_entry, SEATS_PER_COMMIT, { prefix: [orgId, id] });
      await Promise.all(held.map((seat) => tx.delete(seats, seat)));
      if (held.length === SEATS_PER_COMMIT) return false;
      const link = await tx.get(links, orgId, id);
      if (link) await tx.delete(links, link);
      leavePlace(scope.directory.users, entry.place);
      await tx.delete(entries, entry);
      return true;
    });
  }
}

async function save(call: ScimCall, id: string | null, operations: Operation[], of: "whole" | "part"): Promise<Shown> {
  if (operations.length > MAX_OPERATIONS) {
    throw new ScimError("invalidValue", `body: the limit is ${MAX_OPERATIONS} attributes or operations`);
  }
  while (true) {
    const saved = await changeDirectory(call, async (scope) => {
      const before = id === null ? null : await requireEntry(scope.change.tx, call.caller.orgId, id);
      const values = patched(of === "part" ? before!.attributes : {}, USER_ATTRIBUTES, operations);
      return await write(scope, before, attributesFrom(values, before));
    });
    if (saved) return show(call, saved);
  }
}

/** Null when it has only prepared the account. */
async function write(scope: DirectoryChange, before: Entry | null, attributes: UserAttributes): Promise<Entry | null> {
  const { change: { tx, now }, organization: { id: orgId }, directory } = scope;
  const time = isoTime(now);
  // So that no new address can stand in the way of a deactivation, or turn it on someone else.
  const email = before && !attributes.active ? before.email : addressIn(attributes) ?? before?.email ?? null;
  let entry: Entry = {
    orgId,
    id: randomId(),
    place: "",
    createdAt: time,
    updatedAt: time,
    ...before,
    attributes,
    email,
  };
  await Promise.all([
    requireFree(tx, entry, entries.indexes.by_name, attributes.userName.toLowerCase(), "userName"),
    email && requireFree(tx, entry, entries.indexes.by_email, email, "emails"),
  ]);
  if (attributes.active && await prepareAccount(scope, before, entry)) return null;

  if (!before) {
    const place = takePlace(directory.users, time, LIMITS.membersPerOrganization, "users in a directory");
    entry = await tx.insert(entries, { ...entry, place });
  } else if (!isDeepStrictEqual(entry, before)) entry = await tx.put(entries, { ...entry, updatedAt: time });
  await (attributes.active ? admit(scope, before, entry) : dismiss(scope, entry));
  return entry;
}

function attributesFrom(values: Values, before: Entry | null): UserAttributes {
  const attributes = { active: before?.attributes.active ?? true, ...values } as UserAttributes;
  if (!attributes.userName?.trim()) throw new ScimError("invalidValue", "userName: is required");
  if (jsonBytes(attributes) > MAX_ENTRY_BYTES) {
    throw new ScimError("invalidValue", `body: the limit is ${MAX_ENTRY_BYTES / 1024} KiB of attributes for a user`);
  }
  return attributes;
}

/** The primary address, the one for work, or the first; failing those, the `userName` if it is one. */
function addressIn({ emails = [], userName, active }: UserAttributes): string | undefined {
  const listed = emails.filter(({ value }) => value);
  const chosen = listed.find(({ primary }) => primary) ?? listed.find(({ type }) => sameText(type, "work")) ??
    listed[0];
  const { data } = fields.email.safeParse(chosen?.value ?? userName);
  if (chosen && !data && active) throw new ScimError("invalidValue", "emails: the one to use is not an email address");
  return data;
}

async function requireFree(
  reader: Reader,
  entry: Entry,
  index: Index<Entry>,
  value: string,
  field: string,
): Promise<void> {
  const holders = await reader.take(index, 1, { prefix: [entry.orgId, value] });
  if (holders.some(({ id }) => id !== entry.id)) {
    throw fieldError("CONFLICT", field, `another user of this directory has ${value}`);
  }
}

async function requireEntry(reader: Reader, orgId: string, id: string): Promise<Entry> {
  const entry = await reader.get(entries, orgId, id);
  if (!entry) throw fieldError("NOT_FOUND", "id", "no such user in this directory");
  return entry;
}

function show({ instance }: ScimCall, entry: Entry, selection?: Selection): Shown {
  return shown(instance.settings, "User", entry, entry.attributes, selection);
}
