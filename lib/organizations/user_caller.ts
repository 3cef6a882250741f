import { type Caller, isSignedIn, type SignedIn } from "../core/caller.ts";
import type { User } from "../users/resources/users.ts";
import type { Member } from "./resources/members.ts";
import type { Organization } from "./resources/organizations.ts";

/** A user, with what they are in one organization. */
export interface Subject {
  user: User;
  /** The organization asked about, or else the credential's own. */
  orgId: string | null;
  organization: Organization | null;
  member: Member | null;
}

/** A signed-in caller, with all that identifying them has read. */
export type UserCaller = SignedIn & Subject;

export function isUser(caller: Caller): caller is UserCaller {
  return isSignedIn(caller);
}
