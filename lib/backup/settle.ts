/** Settles what an export under load caught halfway. Each choice leaves less access, never more. */
import type { ResolveDuplicate } from "../../kv/backup/load_rows.ts";
import type { Store } from "../../kv/store.ts";
import { type Index, primaryKeyOf, ref, type Row } from "../../kv/table.ts";
import { newCleanup, pendingCleanups } from "../core/cleanup.ts";
import { claimOn } from "../core/resource.ts";
import { jobs } from "../core/resources/jobs.ts";
import { deviceCodes } from "../oauth/resources/device_codes.ts";
import { otherOwner } from "../organizations/owners.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { sessions } from "../users/resources/sessions.ts";
import { lockedOut, users } from "../users/resources/users.ts";
import { newVerifiedUser } from "../users/users.ts";
import { resumeWebhooks } from "../webhooks/dispatch.ts";
import { pagesOfRows } from "./pages.ts";

export type Note = (text: string) => void;

/** Two rows never held a unique value at once, so the one that was read first had lost it by the export's end. */
export function resolveDuplicate(note: Note): ResolveDuplicate {
  return (index: Index, earlier: Row) => {
    const [id] = primaryKeyOf(index.table, earlier);
    const loss = claimOn(index)?.lost?.(earlier);
    const outcome = loss ? `now has ${JSON.stringify(loss)}` : "is left out";
    note(`${index.table.name}/${id} lost its ${index.fields.join(" and ")} to another record, and ${outcome}`);
    return loss ? { ...earlier, ...loss } : null;
  };
}

/** What is left after this, rows without a parent and tallies, is mended as in any store. */
export async function settle(store: Store, note: Note): Promise<void> {
  await finishDeletions(store, note);
  await standInForDeletedOwners(store, note);
  await honourRevocations(store, note);
  await dropApprovalsAhead(store);
  await resumeWebhooks(store, Date.now());
}

/** Cleanups are read after organizations, and one shows that its organization was deleted in between. */
async function finishDeletions(store: Store, note: Note): Promise<void> {
  for await (const { resource, id } of pendingCleanups(store)) {
    const organization = resource === organizations.name && await store.get(organizations, id);
    if (!organization) continue;
    await store.transact((tx) => tx.delete(organizations, organization));
    note(`organization/${id} was deleted during the export, and is left out`);
  }
}

/** The heir may not be in the file, and nobody can be made an owner by guesswork. */
async function standInForDeletedOwners(store: Store, note: Note): Promise<void> {
  for await (const owners of pagesOfRows(store, members.indexes.owners_by_org)) {
    const found = await store.getMany(owners.map(({ userId }) => ref(users, userId)));
    for (const { userId, organizationId } of owners.filter((_, i) => !found[i])) {
      if (!await store.get(organizations, organizationId) || await otherOwner(store, organizationId, userId)) continue;
      const standIn = { ...newVerifiedUser("deleted@", Date.now()), ...lockedOut(userId), id: userId };
      await store.transact((tx) => tx.put(users, standIn));
      note(`An owner of organization/${organizationId} was deleted during the export: a disabled user stands in`);
    }
  }
}

/** A session ahead of its user's epoch shows that the user's other sessions were ended during the export. */
async function honourRevocations(store: Store, note: Note): Promise<void> {
  for await (const page of pagesOfRows(store, sessions.primary)) {
    const found = await store.getMany(page.map(({ userId }) => ref(users, userId)));
    for (const { userId, epoch } of page.filter(({ epoch }, i) => found[i] && epoch > found[i].sessionEpoch)) {
      await store.transact(async (tx) => {
        const user = (await tx.get(users, userId))!;
        if (epoch <= user.sessionEpoch) return;
        await tx.put(users, { ...user, sessionEpoch: epoch });
        await tx.put(jobs, newCleanup({ resource: users.name, id: userId }, Date.now()));
        note(`The sessions of user/${userId} were ended during the export, and stay ended`);
      });
    }
  }
}

/** Such an approval is dead now, but the user's next revocation would bring it to life. */
async function dropApprovalsAhead(store: Store): Promise<void> {
  for await (const code of store.walk(deviceCodes.primary)) {
    const user = code.approval && await store.get(users, code.approval.userId);
    if (user && code.approval!.epoch > user.sessionEpoch) await store.transact((tx) => tx.delete(deviceCodes, code));
  }
}
