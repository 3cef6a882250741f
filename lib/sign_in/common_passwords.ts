/** Refuses a new password that is among the most used, by the list that zxcvbn-ts publishes. */
import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware } from "better-auth/api";
import { fieldError } from "../core/errors.ts";
import type { AuthScopes } from "./scope.ts";

/** The routes that set a password, each with the field that holds it. */
const NEW_PASSWORD_FIELDS = new Map([
  ["/sign-up/email", "password"],
  ["/sign-up/invitation", "password"],
  ["/reset-password", "newPassword"],
  ["/change-password", "newPassword"],
]);

let common: Promise<Set<string>> | undefined;

export async function refuseCommonPassword(path: string, input: Record<string, unknown> = {}): Promise<void> {
  const field = NEW_PASSWORD_FIELDS.get(path);
  const password = field && input[field];
  if (typeof password !== "string") return;
  common ??= import("@zxcvbn-ts/language-common").then(({ dictionary }) => new Set(dictionary["passwords-common"]));
  // Passwords are hashed in this normal form. The list leaves out runs of one character.
  const folded = password.normalize("NFKC").toLowerCase();
  if ((await common).has(folded) || new Set(folded).size === 1) {
    throw fieldError("VALIDATION_ERROR", field!, "this password is too common; choose one that is harder to guess");
  }
}

export function commonPasswordsPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const handler = createAuthMiddleware(({ path, body }) => scopes.use(() => refuseCommonPassword(path, body)));
  return {
    id: "common-passwords",
    hooks: { before: [{ matcher: ({ path = "" }) => NEW_PASSWORD_FIELDS.has(path), handler }] },
  };
}
