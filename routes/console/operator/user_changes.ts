/** What an operator can do to a user, with the words that ask first. */
import type { Call } from "../../../lib/core/caller.ts";
import { revokeFromUser } from "../../../lib/helpdesk/revocation.ts";
import { updateUser } from "../../../lib/helpdesk/user_records.ts";
import { deleteUser } from "../../../lib/users/users.ts";

export interface UserChange {
  button: string;
  /** These follow the user's address. */
  effect: string;
  result: string;
  harmless?: true;
  act(call: Call, id: string): Promise<unknown>;
}

export const CHANGES = {
  disable: {
    button: "Disable user",
    effect: "is signed out everywhere and cannot sign in. Their API keys pause.",
    result: "is disabled",
    act: (call, id) => updateUser(call, id, { disabled: true }),
  },
  enable: {
    button: "Enable user",
    effect: "can sign in again, and their API keys work again.",
    result: "is enabled",
    harmless: true,
    act: (call, id) => updateUser(call, id, { disabled: false }),
  },
  "remove-password": {
    button: "Remove password",
    effect: "is signed out everywhere, and gets back in by an emailed link or a password reset.",
    result: "has no password now",
    act: (call, id) => revokeFromUser(call, id, { password: true, sessions: true }),
  },
  "unlink-accounts": {
    button: "Unlink all accounts",
    effect: "is signed out everywhere, and loses every linked Google, GitHub or Microsoft account.",
    result: "has no linked accounts now",
    act: (call, id) => revokeFromUser(call, id, { linkedAccounts: true, sessions: true }),
  },
  "reset-two-factor": {
    button: "Reset two-factor",
    effect: "can then sign in with no code, and set up a new app. First make sure that it is they who asked.",
    result: "is no longer asked for a code",
    act: (call, id) => revokeFromUser(call, id, { twoFactor: true }),
  },
  "sign-out": {
    button: "Sign out everywhere",
    effect: "is signed out of every browser and CLI, and can sign in again. Their API keys go on working.",
    result: "is signed out everywhere",
    act: (call, id) => revokeFromUser(call, id, { sessions: true }),
  },
  "remove-passkeys": {
    button: "Remove all passkeys",
    effect: "can no longer sign in with any of their passkeys, and is told so by mail.",
    result: "has no passkeys now",
    act: (call, id) => revokeFromUser(call, id, { passkeys: true }),
  },
  "revoke-api-keys": {
    button: "Revoke all API keys",
    effect: "loses every API key. Whatever uses one stops working at once.",
    result: "has no API keys now",
    act: (call, id) => revokeFromUser(call, id, { apiKeys: true }),
  },
  promote: {
    button: "Make platform admin",
    effect: "gets every permission in every organization, and can do all that you can.",
    result: "is a platform admin",
    act: (call, id) => updateUser(call, id, { role: "platform-admin" }),
  },
  demote: {
    button: "Remove platform admin",
    effect: "keeps only the roles that they hold in their own organizations.",
    result: "is no longer a platform admin",
    act: (call, id) => updateUser(call, id, { role: "user" }),
  },
  delete: {
    button: "Delete user",
    effect: "is deleted, with their memberships, sessions and keys. This cannot be undone.",
    result: "is deleted",
    act: deleteUser,
  },
} satisfies Record<string, UserChange>;
