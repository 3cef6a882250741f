/** No row outlives its user or organization unless a cleanup is pending, and none is ahead of its user's epoch. */
import type { Inspection } from "../../kv/backup/findings.ts";
import type { Cleanup } from "../../kv/records.ts";
import * as schema from "../../kv/schema.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Store } from "../../kv/store.ts";
import { primaryKeyOf, type Ref, ref, type Row, type Table } from "../../kv/table.ts";
import { ApiError } from "../errors.ts";
import { updateTallies } from "../rules/tallies.ts";
import { pagesOfRows } from "./pages.ts";

interface Link {
  table: Table;
  field: string;
  parent: Cleanup["kind"];
  /** The parent's field that the row's `epoch` is a copy of. */
  epoch?: string;
}

// CLI tokens and device codes are not here: they are dead without their login or user, and stay until they expire.
const LINKS: readonly Link[] = [
  { table: schema.organizationTallies, field: "orgId", parent: "organization" },
  { table: schema.members, field: "organizationId", parent: "organization" },
  { table: schema.invitations, field: "organizationId", parent: "organization" },
  { table: schema.members, field: "userId", parent: "user" },
  { table: schema.accounts, field: "userId", parent: "user" },
  { table: schema.sessions, field: "userId", parent: "user", epoch: "sessionEpoch" },
  { table: schema.apiKeys, field: "referenceId", parent: "user", epoch: "credentialEpoch" },
  { table: schema.passkeys, field: "userId", parent: "user", epoch: "credentialEpoch" },
  { table: schema.twoFactors, field: "userId", parent: "user", epoch: "credentialEpoch" },
];

const PARENTS: Record<Cleanup["kind"], Table> = { user: schema.users, organization: schema.organizations };

export async function checkParents(store: Store, inspection: Inspection): Promise<void> {
  for (const link of LINKS) {
    for await (const page of pagesOfRows(store, link.table.primary)) {
      const parents = await store.getMany(page.map((row) => parentOf(link, row)));
      for (const [i, row] of page.entries()) {
        if (!parents[i] || isAhead(link, row, parents[i])) await confirm(store, link, row, inspection);
      }
    }
  }
}

async function confirm(store: Store, link: Link, row: Row, { repair, report }: Inspection): Promise<void> {
  const kind = await faultOf(store, link, row);
  if (!kind) return;
  const name = [link.table.name, ...primaryKeyOf(link.table, row)].join("/");
  const parent = `${link.parent}/${row[link.field]}`;
  const message = kind === "orphan"
    ? `${name} belongs to ${parent}, which does not exist`
    : `${name} is ahead of the epoch of ${parent}, and a revocation would bring it to life`;
  report({ kind, message, repaired: repair && await remove(store, link, row) });
}

/** Judges the row, its parent and the cleanup as they are in one snapshot. */
async function faultOf(reader: Reader, link: Link, seen: Row): Promise<"orphan" | "future-epoch" | null> {
  const [row, parent, cleanup] = await reader.getMany([
    ref(link.table, ...primaryKeyOf(link.table, seen)),
    parentOf(link, seen),
    ref(schema.cleanups, link.parent, String(seen[link.field])),
  ]);
  if (!row || row[link.field] !== seen[link.field]) return null;
  if (parent) return isAhead(link, row, parent) ? "future-epoch" : null;
  return cleanup && link.table !== schema.organizationTallies as Table ? null : "orphan";
}

/** False when the row is an organization's last owner, whom only a person can replace. */
async function remove(store: Store, link: Link, row: Row): Promise<boolean> {
  try {
    await store.transact(async (tx) => {
      if (!await faultOf(tx, link, row)) return;
      await tx.guard(PARENTS[link.parent], String(row[link.field]));
      await tx.delete(link.table, row);
      await updateTallies(tx);
    });
    return true;
  } catch (error) {
    if (error instanceof ApiError) return false;
    throw error;
  }
}

function parentOf({ parent, field }: Link, row: Row): Ref {
  return ref(PARENTS[parent], String(row[field]));
}

function isAhead({ epoch }: Link, row: Row, parent: Row): boolean {
  return !!epoch && Number(row.epoch) > Number(parent[epoch]);
}
