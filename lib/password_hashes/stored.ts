/** An imported hash is stored sealed: it may be weaker than ours, and Firebase's holds the key of a whole project. */
import type { Keyring } from "../../kv/keyring.ts";
import { isOwnHash } from "./check.ts";

const IMPORTED = "imported:";

export function storedFormOf(hash: string, keyring: Keyring): string {
  return isOwnHash(hash) ? hash : IMPORTED + keyring.seal(hash);
}

export function isImportedHash(stored: string): boolean {
  return stored.startsWith(IMPORTED);
}

export function hashIn(stored: string, keyring: Keyring): string {
  return isImportedHash(stored) ? keyring.open(stored.slice(IMPORTED.length)) : stored;
}
