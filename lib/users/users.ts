import type { Page, Reader } from "../../kv/reader.ts";
import type { User } from "../../kv/records.ts";
import { members, organizationTallies, users } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import { requireOperator } from "../access/authorize.ts";
import { type Call, isOwner, type UserCaller } from "../access/caller.ts";
import { commitChange } from "../change.ts";
import { fieldError } from "../errors.ts";
import type { PageQuery } from "../fields.ts";
import { lastOwnerError } from "../rules/tallies.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";

export type UserView =
  & Pick<User, "id" | "email" | "name" | "emailVerified" | "role" | "disabled" | "createdAt" | "updatedAt">
  & {
    image: string | null;
  };

/** The fields that no user can set. */
export const USER_DEFAULTS = { role: "user", disabled: false, sessionEpoch: 0, credentialEpoch: 0 } as const;

/** Each spends two of a commit's checks. */
const MEMBERSHIPS_PER_COMMIT = 3;

/** It has no password, so only whoever reads that mailbox can sign in. */
export function newVerifiedUser(email: string, now: number): User {
  const time = isoTime(now);
  const name = email.split("@")[0];
  return {
    ...USER_DEFAULTS,
    id: randomId(),
    email,
    name,
    image: null,
    emailVerified: true,
    createdAt: time,
    updatedAt: time,
  };
}

export function userView(
  { id, email, name, image, emailVerified, role, disabled, createdAt, updatedAt }: User,
): UserView {
  return { id, email, name, image: image ?? null, emailVerified, role, disabled, createdAt, updatedAt };
}

/** In the order of their addresses. */
export async function listUsers(
  call: Call,
  { email, limit, cursor }: PageQuery & { email?: string },
): Promise<Page<UserView>> {
  requireOperator(call.caller);
  const { store } = call.instance;
  if (email) {
    const user = await store.getBy(users.indexes.by_email, email);
    return { data: user ? [userView(user)] : [], cursor: null };
  }
  const page = await store.page(users.indexes.by_email, { limit, cursor });
  return { data: page.data.map(userView), cursor: page.cursor };
}

export function updateProfile(
  call: Call<UserCaller>,
  profile: { name?: string; image?: string | null },
): Promise<UserView> {
  return commitChange(call, async ({ tx, now }) => {
    const user = await requireUser(tx, call.caller.user.id);
    const { name = user.name, image = user.image } = profile;
    return userView(await tx.put(users, { ...user, name, image, updatedAt: isoTime(now) }));
  });
}

/** Disabling ends sessions and CLI logins for good; API keys only pause. */
export async function updateUser(
  call: Call,
  id: string,
  update: { role?: User["role"]; disabled?: boolean },
): Promise<UserView> {
  requireOperator(call.caller);
  return await commitChange(call, async ({ tx, now }) => {
    const user = await requireUser(tx, id);
    const { role = user.role, disabled = user.disabled } = update;
    if (role === "platform-admin" && !user.emailVerified) {
      throw fieldError("EMAIL_NOT_VERIFIED", "role", "a platform-admin needs a verified email address");
    }
    const sessionEpoch = user.sessionEpoch + Number(disabled && !user.disabled);
    return userView(await tx.put(users, { ...user, role, disabled, sessionEpoch, updatedAt: isoTime(now) }));
  });
}

/**
 * Memberships end first, each with an event in its organization, so that none is ever owned by a deleted user; the
 * last few share the deletion's commit. Everything else of the user's ends with that commit, and is cleaned up after it.
 */
export async function deleteUser(call: Call, id: string): Promise<void> {
  requireOperator(call.caller);
  await call.instance.store.transact((tx) => refuseSoleOwner(tx, id));
  for (let deleted = false; !deleted;) {
    deleted = await commitChange(call, async ({ tx }) => {
      const user = await requireUser(tx, id);
      const memberships = await tx.take(members.indexes.by_user, MEMBERSHIPS_PER_COMMIT + 1, { prefix: [id] });
      for (const member of memberships.slice(0, MEMBERSHIPS_PER_COMMIT)) await tx.delete(members, member);
      if (memberships.length > MEMBERSHIPS_PER_COMMIT) return false;
      await tx.delete(users, user);
      return true;
    });
  }
}

/** Each commit holds to this rule too; asking first keeps a refusal from costing the user any membership. */
async function refuseSoleOwner(reader: Reader, userId: string): Promise<void> {
  for await (const batch of reader.batches(members.indexes.by_user, { prefix: [userId] })) {
    const owned = batch.filter(({ row }) => isOwner(row)).map(({ row }) =>
      ref(organizationTallies, row.organizationId)
    );
    const sole = (await reader.getMany(owned)).find((tally) => tally?.owners === 1);
    if (sole) throw lastOwnerError(sole.orgId);
  }
}

export async function requireUser(reader: Reader, id: string): Promise<User> {
  const user = await reader.get(users, id);
  if (!user) throw fieldError("NOT_FOUND", "id", "no such user");
  return user;
}
