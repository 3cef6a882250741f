/** What a session records of how it was made. A route names its own method in endpoints.ts. */
import { isSignedIn } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { type SignInRecord, UNRECORDED, withMethod } from "../core/sign_in_record.ts";
import { sessions } from "../users/resources/sessions.ts";
import type { AuthScope } from "./scope.ts";

/** A request that is no sign-in, such as a change of password, replaces its caller's session with one like it. */
export function recordOfNewSession({ signIn, change: { caller } }: AuthScope, userId: string): SignInRecord {
  return signIn ?? (isSignedIn(caller) && caller.user.id === userId && caller.credential.signIn || UNRECORDED);
}

/** The device has just verified its user, and signing in with it again would show no more. */
export async function creditNewPasskey({ tx, caller }: Change): Promise<void> {
  const session = isSignedIn(caller) && await tx.get(sessions, caller.credential.key);
  if (session) await tx.put(sessions, { ...session, signIn: withMethod(session.signIn, "passkey") });
}
