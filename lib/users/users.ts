import type { Page } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { labelMatches, search, type SearchQuery } from "../core/search.ts";
import { randomId } from "../support/random.ts";
import { isoTime, SECOND } from "../support/time.ts";
import { labelOfUser, type OwnCall, requireUser, type User, users } from "./resources/users.ts";

export type UserView =
  & Pick<User, "id" | "email" | "name" | "emailVerified" | "role" | "disabled" | "createdAt" | "updatedAt">
  & {
    image: string | null;
  };

/** The fields that no user can set. */
export const USER_DEFAULTS = { role: "user", disabled: false, sessionEpoch: 0, credentialEpoch: 0 } as const;

/** Long enough that member counts and the audit log are complete by the answer, for all but the largest deletions. */
const MEMBERSHIPS_PATIENCE = 3 * SECOND;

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

/** In the order of their addresses, unless they are searched. */
export async function listUsers(
  call: Call,
  { email, ...query }: SearchQuery & { email?: string },
): Promise<Page<UserView>> {
  requireOperator(call.caller);
  const { store } = call.instance;
  const { by_email: byHandle, by_word: byWord } = users.indexes;
  if (email) {
    const user = await store.getBy(byHandle, email);
    const matches = user && (!query.q || labelMatches(labelOfUser(user), query.q));
    return { data: matches ? [userView(user)] : [], cursor: null };
  }
  const page = await search(store, { labelOf: labelOfUser, byWord, byHandle }, query);
  return { data: page.data.map(userView), cursor: page.cursor };
}

export function updateProfile(
  call: OwnCall,
  profile: { name?: string; image?: string | null },
): Promise<UserView> {
  return commitChange(call, async ({ tx, now }) => {
    const user = await requireUser(tx, call.caller.user.id);
    const { name = user.name, image = user.image } = profile;
    return userView(await tx.put(users, { ...user, name, image, updatedAt: isoTime(now) }));
  });
}

/** It takes effect at once. A job then ends the memberships, each with an event in its organization. */
export async function deleteUser(call: Call, id: string): Promise<void> {
  requireOperator(call.caller);
  await commitChange(call, async ({ tx }) => await tx.delete(users, await requireUser(tx, id)), {
    jobPatienceMs: MEMBERSHIPS_PATIENCE,
  });
}
