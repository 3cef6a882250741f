/** Settles what an export under load caught halfway. Each choice leaves less access, never more. */
import type { ResolveDuplicate } from "../../kv/backup/load_rows.ts";
import * as schema from "../../kv/schema.ts";
import type { Store } from "../../kv/store.ts";
import { type Index, primaryKeyOf, ref, type Row } from "../../kv/table.ts";
import { HOUR, isoTime } from "../support/time.ts";
import { newVerifiedUser } from "../users/users.ts";
import { pagesOfRows } from "./pages.ts";

const { cleanups, deviceCodes, invitations, members, organizations, sessions, signingKeys, users } = schema;

export type Note = (text: string) => void;

/** Two rows never held a unique value at once, so the one that was read first had lost it by the export's end. */
export function resolveDuplicate(note: Note): ResolveDuplicate {
  const losses = new Map<unknown, (id: string) => Row>([
    [users.indexes.by_email, lockedOut],
    [organizations.indexes.by_slug, (id) => ({ slug: `moved-${id.toLowerCase()}` })],
    [organizations.indexes.by_platform, () => ({ platformId: null })],
    [invitations.indexes.pending_by_org, () => ({ status: "canceled" })],
    [
      signingKeys.indexes.by_current_state,
      () => ({ state: "retired", privateJwk: null, expiresAt: isoTime(Date.now() + HOUR) }),
    ],
  ]);
  return (index: Index, earlier: Row) => {
    const [id] = primaryKeyOf(index.table, earlier);
    const loss = losses.get(index)?.(id);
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
}

/** Cleanups are read after organizations, and one shows that its organization was deleted in between. */
async function finishDeletions(store: Store, note: Note): Promise<void> {
  for await (const { id } of store.walk(cleanups.primary, { prefix: ["organization"] })) {
    const organization = await store.get(organizations, id);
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
      if (!await store.get(organizations, organizationId)) continue;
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
        await tx.put(cleanups, { kind: "user", id: userId, requestId: crypto.randomUUID() });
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

function lockedOut(userId: string): { email: string; emailVerified: false; role: "user"; disabled: true } {
  return { email: `${userId.toLowerCase()}@deleted.invalid`, emailVerified: false, role: "user", disabled: true };
}
