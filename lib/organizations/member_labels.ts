/** A membership holds a copy of its user's name and address, by which an organization's members are sorted and found. */
import { type Ref, ref } from "../../kv/table.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import type { Change } from "../core/change.ts";
import { enqueue, type JobKind } from "../core/jobs/job_kind.ts";
import type { Label } from "../core/search.ts";
import { labelOfUser, type User, users } from "../users/resources/users.ts";
import { type Member, members } from "./resources/members.ts";

/** Each may lose all its words and gain as many. */
const MEMBERS_PER_COMMIT = 4;
const MEMBERS_AT_ONCE = 64;

/** A user can have any number of memberships, so they follow a change of name in a job. */
export const relabelJob: JobKind<{ userId: string }> = {
  name: "relabel",
  atOnce: 4,
  async run({ store }, { payload: { userId } }): Promise<void> {
    for await (const batch of store.refBatches(members.indexes.by_user, { prefix: [userId] })) {
      while (batch.length > 0) {
        const some = batch.splice(0, MEMBERS_AT_ONCE);
        const commits = Map.groupBy(some, (_, i) => Math.floor(i / MEMBERS_PER_COMMIT));
        await Promise.all(commits.values().map((refs) => store.transact((tx) => relabel(tx, userId, refs))));
      }
    }
  },
};

export function labelIsStale(member: Member | null, user: User | null): boolean {
  return !!member && !!user && !isSame(member.label, labelOfUser(user));
}

/** The user is guarded: a change of name either comes first, or finds these memberships when its job runs. */
export async function relabel(tx: Transaction, userId: string, memberships: Ref<Member>[]): Promise<void> {
  const [user, held] = await Promise.all([tx.guard(users, userId), tx.getMany(memberships)]);
  for (const member of held) {
    if (labelIsStale(member, user)) await tx.put(members, { ...member!, label: labelOfUser(user!) });
  }
}

export async function labelNewMember({ tx }: Change, { after }: RowChange<Member>): Promise<void> {
  if (after && !after.label) await relabel(tx, after.userId, [ref(members, after.organizationId, after.userId)]);
}

export async function followRename(tx: Transaction, { before, after }: RowChange<User>, now: number): Promise<void> {
  if (!before || !after || isSame(labelOfUser(before), labelOfUser(after))) return;
  await enqueue({ tx, now }, relabelJob, { userId: after.id }, { id: after.id });
}

function isSame(a: Label | undefined, b: Label): boolean {
  return !!a && a.name === b.name && a.handle === b.handle;
}
