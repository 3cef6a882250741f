/** Every organization has an owner, and a tally that agrees with its members and invitations. */
import type { Inspection } from "../../kv/backup/findings.ts";
import { whileUnchanged } from "../../kv/backup/unchanged.ts";
import type { Store } from "../../kv/store.ts";
import { ref } from "../../kv/table.ts";
import { cleanupRef, pendingCleanups } from "../core/cleanup.ts";
import { invitations } from "../organizations/resources/invitations.ts";
import { isOwner, members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import {
  addRoleCounts,
  emptyTally,
  organizationTallies,
  type OrganizationTally,
} from "../organizations/resources/tallies.ts";
import { pagesOfRows, rowsUnder } from "./pages.ts";

const COUNTS = ["members", "owners", "pendingInvitations"] as const;
const ATTEMPTS = 5;

/** Gives the number of organizations that changed too often to be counted. */
export async function checkOrganizations(store: Store, inspection: Inspection): Promise<number> {
  let tooBusy = 0;
  for await (const page of pagesOfRows(store, organizations.primary)) {
    const counted = await count(store, page);
    const stored = await store.getMany(page.map(({ id }) => ref(organizationTallies, id)));
    for (const [i, tally] of counted.entries()) {
      if (!isSound(stored[i], tally) && !await confirm(store, tally.orgId, inspection)) tooBusy++;
    }
  }
  for await (const { resource, id } of pendingCleanups(store)) {
    if (resource !== organizations.name) continue;
    if (!(await store.getMany([cleanupRef(organizations, id), ref(organizations, id)])).every(Boolean)) continue;
    const message = `organization/${id} exists, but its members are due to be deleted`;
    inspection.report({ kind: "stray-cleanup", message, repaired: false });
  }
  return tooBusy;
}

/** Whatever changes a count writes the tally, so a count is exact if the tally stood still meanwhile. */
async function confirm(store: Store, id: string, { repair, report }: Inspection): Promise<boolean> {
  const refs = [ref(organizations, id), ref(organizationTallies, id)] as const;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const still = await whileUnchanged(store, [...refs], async () => {
      const [organization, stored] = await store.getMany(refs);
      const [[counted], [again]] = [await count(store, [{ id }]), await count(store, [{ id }])];
      // One commit that adds and removes alike leaves the tally alone, and can spoil a count.
      return agree(counted, again) ? { organization, stored, counted } : null;
    });
    if (!still) continue;
    const { organization, stored, counted } = still;
    if (!organization) return true;
    if (!agree(stored, counted)) {
      if (repair) await recount(store, id);
      const message = `organization/${id} has ${describe(counted)}, but its tally has ${describe(stored)}`;
      report({ kind: "wrong-tally", message, repaired: repair });
    }
    if (counted.owners === 0) report({ kind: "no-owner", message: `organization/${id} has no owner`, repaired: false });
    return true;
  }
  return false;
}

function recount(store: Store, id: string): Promise<void> {
  return store.transact(async (tx) => {
    await tx.guard(organizationTallies, id);
    // Counted outside the transaction, which would keep every row that it reads.
    if (await tx.guard(organizations, id)) await tx.put(organizationTallies, (await count(store, [{ id }]))[0]);
  });
}

async function count(store: Store, page: { id: string }[]): Promise<OrganizationTally[]> {
  const tallies = new Map(page.map(({ id }) => [id, emptyTally(id)]));
  for await (const member of rowsUnder(store, members.primary, page)) {
    const tally = tallies.get(member.organizationId);
    if (!tally) continue;
    tally.members++;
    if (isOwner(member)) tally.owners++;
    tally.roles = addRoleCounts(tally.roles, [[member.role, 1]]);
  }
  for await (const { organizationId } of rowsUnder(store, invitations.indexes.pending_by_org, page)) {
    const tally = tallies.get(organizationId);
    if (tally) tally.pendingInvitations++;
  }
  return [...tallies.values()];
}

function isSound(stored: OrganizationTally | null, counted: OrganizationTally): boolean {
  return agree(stored, counted) && counted.owners > 0;
}

function agree(stored: OrganizationTally | null, counted: OrganizationTally): boolean {
  return COUNTS.every((name) => stored?.[name] === counted[name]) &&
    (!stored?.roles || JSON.stringify(stored.roles) === JSON.stringify(counted.roles));
}

function describe(tally: OrganizationTally | null): string {
  if (!tally) return "gone";
  const roles = tally.roles ? ` (by role: ${tally.roles.map((count) => count.join(" ")).join("; ")})` : "";
  return COUNTS.map((name) => `${name} ${tally[name]}`).join(", ") + roles;
}
