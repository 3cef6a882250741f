/** Who gets an account, and who may create an organization: the settings `SIGN_UP` and `ORG_CREATION`. */
import { type Call, isOperator } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { users } from "../users/resources/users.ts";
import { unexpiredTo } from "./invitees.ts";
import { invitationStands } from "./inviters.ts";
import { invitations } from "./resources/invitations.ts";
import { isUser } from "./user_caller.ts";

/** Of the newest to one address. */
const INVITATIONS_TRIED = 20;

const provisioning = new WeakSet<Change>();

/** Lets a change add users whom nobody invited, as a directory or an identity provider does. */
export function allowProvisioning(change: Change): void {
  provisioning.add(change);
}

/** It goes by the rows, so that it holds for every way of signing up. */
export async function admitNewUsers(change: Change): Promise<void> {
  const { tx, caller, instance } = change;
  if (instance.settings.SIGN_UP === "open" || isOperator(caller) || provisioning.has(change)) return;
  for (const { before, after } of tx.changes(users)) {
    if (!before && !await isInvited(change, after!.email)) {
      throw new ApiError("FORBIDDEN", "Accounts here are by invitation, and this address has none");
    }
  }
}

async function isInvited({ tx, now }: Change, email: string): Promise<boolean> {
  const unexpired = unexpiredTo(email, now);
  for (const invitation of await tx.take(invitations.indexes.pending_by_email, INVITATIONS_TRIED, unexpired)) {
    if (await invitationStands(tx, invitation, now)) return true;
  }
  return false;
}

/** Why the caller may not create an organization; null if they may. */
export function barToCreation({ instance: { settings }, caller }: Call): string | null {
  if (isOperator(caller)) return null;
  // With closed sign-up, whoever signed up in an invitee's name could otherwise found one, and invite themselves.
  if (settings.ORG_CREATION === "anyone" && settings.SIGN_UP === "open") return null;
  if (settings.ORG_CREATION === "operator") return "Only an operator may create an organization here";
  return isUser(caller) && caller.user.emailVerified ? null : "Verify your email address to create an organization";
}

export function requireMayCreate(call: Call): void {
  const bar = barToCreation(call);
  if (bar) throw new ApiError("FORBIDDEN", bar);
}
