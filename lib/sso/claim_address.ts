import type { Change } from "../core/change.ts";
import { proveMailbox } from "../users/mailbox.ts";
import { type User, users } from "../users/resources/users.ts";
import { newVerifiedUser } from "../users/users.ts";

/** A provider has vouched for an address: gives its verified user, who is new unless there is a `holder`. */
export function claimAddress(
  change: Change,
  holder: User | null,
  { email, name }: Pick<User, "email" | "name">,
): Promise<User> {
  const user = holder ?? { ...newVerifiedUser(email, change.now), ...name && { name } };
  change.actor = { type: "user", id: user.id };
  return holder ? proveMailbox(change, user.id) : change.tx.insert(users, user);
}
