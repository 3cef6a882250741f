import { hashPassword, verifyPassword } from "better-auth/crypto";
import { Places } from "../support/places.ts";
import type { AuthScopes } from "./scope.ts";

interface Passwords {
  hash(password: string): Promise<string>;
  verify(attempt: { hash: string; password: string }): Promise<boolean>;
}

/** A hash takes 32 MiB and a core, so more at once would only take memory and time from validation. */
const HASHES_AT_ONCE = Math.min(navigator.hardwareConcurrency, 4);

/** Better Auth's scrypt, queued, and done once for a request however often its transaction runs. */
export function createPasswords(scopes: AuthScopes): Passwords {
  const places = new Places(HASHES_AT_ONCE);

  function once<T>(inputs: string[], work: () => Promise<T>): Promise<T> {
    return scopes.use(({ passwordWork }) => {
      const key = JSON.stringify(inputs);
      if (!passwordWork.has(key)) passwordWork.set(key, places.run(work));
      return passwordWork.get(key) as Promise<T>;
    });
  }

  return {
    hash: (password) => once([password], () => hashPassword(password)),
    verify: (attempt) => once([attempt.password, attempt.hash], () => verifyPassword(attempt)),
  };
}
