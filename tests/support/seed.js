import { countParts } from "../../kv/counts.ts";
import { keyId } from "../../kv/keys.ts";
import { indexEntries, primaryKeyOf, ref } from "../../kv/table.ts";
import { encodeValue } from "../../kv/values.ts";
import { newMember } from "../../lib/organizations/members.ts";
import { addRoleCounts } from "../../lib/organizations/resources/tallies.ts";
import { randomId } from "../../lib/support/random.ts";
import { DAY, isoTime } from "../../lib/support/time.ts";
import { newVerifiedUser } from "../../lib/users/users.ts";
import * as tables from "./resources.js";

const WRITES_PER_COMMIT = 400;

/** Writes `[table, row]` pairs with their index entries and counts, hundreds to a commit, where a transaction would take a few. */
export async function writeRows({ port }, rows) {
  const writes = [];
  const add = (table, row) => {
    const primaryKey = primaryKeyOf(table, row);
    writes.push({ key: ref(table, ...primaryKey).key, value: encodeValue(row) });
    for (const { key } of indexEntries(table, row)) writes.push({ key, value: encodeValue(primaryKey) });
  };
  const amounts = new Map();
  for (const [table, row] of rows) {
    add(table, row);
    if (table.counted) amounts.set(table.name, (amounts.get(table.name) ?? 0) + 1);
  }
  for (const [table, amount] of amounts) add(countParts, { table, id: randomId(), amount });
  // In key order, a commit touches a few of SQLite's pages and not hundreds.
  const sorted = writes.map((write) => [keyId(write.key), write]).sort(([a], [b]) => a < b ? -1 : 1);
  for (let at = 0; at < sorted.length; at += WRITES_PER_COMMIT) {
    await port.commit([], sorted.slice(at, at + WRITES_PER_COMMIT).map(([, write]) => write));
  }
}

/** `writeRows`, for new rows of a store that is in use: the tallies count them. */
export async function seed(store, rows) {
  const tallies = new Map();
  for (const [table, row] of rows) {
    if (![tables.organizations, tables.members, tables.invitations].includes(table)) continue;
    const orgId = row.organizationId ?? row.id;
    const tally = tallies.get(orgId) ?? await store.get(tables.organizationTallies, orgId) ?? tables.emptyTally(orgId);
    tallies.set(orgId, tally);
    if (tables.isPending(row)) tally.pendingInvitations++;
    if (table !== tables.members) continue;
    tally.members++;
    tally.owners += Number(tables.isOwner(row));
    tally.roles = addRoleCounts(tally.roles, [[row.role, 1]]);
  }
  await writeRows(store, [...rows, ...tallies.values().map((tally) => [tables.organizationTallies, tally])]);
}

/** The rows of `count` things, each made by `rowsOf(number)`. */
export function many(count, rowsOf) {
  return Array.from({ length: count }, (_, i) => rowsOf(i)).flat();
}

/** A new user, and their membership. */
export function memberRows(orgId, { email = newAddress(), name, role = "member", now = Date.now(), ...more } = {}) {
  const user = { ...newVerifiedUser(email, now), ...name && { name } };
  return [[tables.users, user], [tables.members, {
    ...newMember(orgId, user.id, [role], now),
    label: tables.labelOfUser(user),
    ...more,
  }]];
}

export function invitationRows(organizationId, inviterId, { now = Date.now(), ...more } = {}) {
  const times = { createdAt: isoTime(now), expiresAt: isoTime(now + 7 * DAY) };
  const invited = { email: newAddress(), role: "member", status: "pending", byOperatorKey: true };
  return [[tables.invitations, { id: randomId(), organizationId, inviterId, ...invited, ...times, ...more }]];
}

export function newAddress() {
  return `${randomId().toLowerCase()}@example.com`;
}
