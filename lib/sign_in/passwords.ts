import { hashPassword } from "better-auth/crypto";
import type { Change } from "../core/change.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import { passwordMatches } from "../password_hashes/check.ts";
import { hashIn, isImportedHash } from "../password_hashes/stored.ts";
import { Places } from "../support/places.ts";
import { isoTime } from "../support/time.ts";
import { accounts } from "../users/resources/accounts.ts";
import type { AuthScopes } from "./scope.ts";

interface Passwords {
  hash(password: string): Promise<string>;
  verify(attempt: { hash: string; password: string }): Promise<boolean>;
}

/** A hash takes 32 MiB and a core, so more at once would only take memory and time from validation. */
const HASHES_AT_ONCE = Math.min(navigator.hardwareConcurrency, 4);

/** Of each instance, so that a test can hold the work up, or reuse its results. */
export const hasherOf = perInstance(() => ({ hash: hashPassword, matches: passwordMatches }));

/** Hashing and checking, queued, and done once for a request however often its transaction runs. */
export function createPasswords(scopes: AuthScopes, instance: Instance): Passwords {
  const hasher = hasherOf(instance);
  const places = new Places(HASHES_AT_ONCE);

  function once<T>(inputs: string[], work: () => Promise<T>): Promise<T> {
    return scopes.use(({ passwordWork }) => {
      const key = JSON.stringify(inputs);
      if (!passwordWork.has(key)) passwordWork.set(key, places.run(work));
      return passwordWork.get(key) as Promise<T>;
    });
  }

  const hash = (password: string): Promise<string> => once([password], () => hasher.hash(password));

  return {
    hash,
    verify: ({ hash: stored, password }) =>
      scopes.use(async ({ change, readAhead }) => {
        const { keyring } = change.instance;
        const matches = await once([password, stored], () => hasher.matches(hashIn(stored, keyring), password));
        // Only a sign-in reads ahead. Elsewhere the same commit may set a new password, which must not pass for a rehash.
        const signingIn = matches && isImportedHash(stored) && await readAhead;
        if (signingIn) await rehash(change, signingIn.userId, stored, await hash(password));
        return matches;
      }),
  };
}

async function rehash({ tx, now }: Change, userId: string, imported: string, password: string): Promise<void> {
  for await (const account of tx.walk(accounts.indexes.by_user, { prefix: [userId] })) {
    if (account.password === imported) await tx.put(accounts, { ...account, password, rehashedAt: isoTime(now) });
  }
}
