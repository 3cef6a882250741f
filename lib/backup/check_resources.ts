/**
 * Holds rows against their declarations: none outlives its parent unless a cleanup is pending, none is ahead of its
 * parent's epoch, and none has a secret in clear.
 */
import type { Inspection } from "../../kv/backup/findings.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Store } from "../../kv/store.ts";
import { primaryKeyOf, ref, type Row } from "../../kv/table.ts";
import { CATALOG, RESOURCES } from "../assembly/catalog.ts";
import type { Dependent } from "../core/catalog.ts";
import { cleanupRef } from "../core/cleanup.ts";
import { ApiError } from "../core/errors.ts";
import { type Parent, parentRef, type Resource } from "../core/resource.ts";
import { secretsInClear } from "../core/secrets.ts";
import { pagesOfRows } from "./pages.ts";

export async function checkResources(store: Store, inspection: Inspection): Promise<void> {
  for (const resource of RESOURCES) {
    const dependents = CATALOG.dependents.filter((dependent) => dependent.resource === resource);
    if (dependents.length === 0 && resource.secrets === "none") continue;
    for await (const page of pagesOfRows<Row>(store, resource.primary)) {
      for (const row of page) reportSecrets(resource, row, inspection);
      for (const dependent of dependents) {
        const children = page.filter((row) => row[dependent.parent.field] !== null);
        const parents = await store.getMany(children.map((row) => parentRef(dependent.parent, row)));
        for (const [i, row] of children.entries()) {
          if (!parents[i] || isAhead(dependent.parent, row, parents[i])) {
            await confirm(store, dependent, row, inspection);
          }
        }
      }
    }
  }
}

function reportSecrets(resource: Resource, row: Row, { report }: Inspection): void {
  for (const field of secretsInClear(resource, row)) {
    // Its key may be the secret itself.
    report({ kind: "secret-in-clear", message: `A ${resource.name} has its ${field} in clear`, repaired: false });
  }
}

async function confirm(store: Store, dependent: Dependent, row: Row, { repair, report }: Inspection): Promise<void> {
  const kind = await faultOf(store, dependent, row);
  if (!kind) return;
  const { resource, parent } = dependent;
  const name = [resource.name, ...primaryKeyOf(resource, row)].join("/");
  const parentName = `${parent.resource.name}/${row[parent.field]}`;
  const message = kind === "orphan"
    ? `${name} belongs to ${parentName}, which does not exist`
    : `${name} is ahead of the epoch of ${parentName}, and a revocation would bring it to life`;
  report({ kind, message, repaired: repair && await remove(store, dependent, row) });
}

/** Judges the row, its parent and the cleanup as they are in one snapshot. */
async function faultOf(
  reader: Reader,
  { resource, parent }: Dependent,
  seen: Row,
): Promise<"orphan" | "future-epoch" | null> {
  const [row, parentRow, cleanup] = await reader.getMany([
    ref<Row>(resource, ...primaryKeyOf(resource, seen)),
    parentRef(parent, seen),
    cleanupRef(parent.resource, String(seen[parent.field])),
  ]);
  if (!row || row[parent.field] !== seen[parent.field]) return null;
  if (parentRow) return isAhead(parent, row, parentRow) ? "future-epoch" : null;
  return cleanup ? null : "orphan";
}

/** False when a rule refuses it, as for an organization's last owner, whom only a person can replace. */
async function remove(store: Store, dependent: Dependent, seen: Row): Promise<boolean> {
  const { resource, parent } = dependent;
  try {
    await store.transact(async (tx) => {
      if (!await faultOf(tx, dependent, seen)) return;
      await tx.guard(parent.resource, String(seen[parent.field]));
      await tx.delete(resource, seen);
      await CATALOG.runFollowers(tx, tx.allChanges()[0], Date.now());
    });
    return true;
  } catch (error) {
    if (error instanceof ApiError) return false;
    throw error;
  }
}

function isAhead({ epoch }: Parent, row: Row, parent: Row): boolean {
  return !!epoch && Number(row.epoch) > epoch(parent);
}
