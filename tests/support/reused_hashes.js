import { hasherOf } from "../../lib/sign_in/passwords.ts";
import { PASSWORD } from "./driver.js";

const HASH_OF_PASSWORD =
  "aa6f8d09442a4254084be9a4b550f4fd:f1625f9423da824fda8cd35409fa2073c39ea49a94ef0ca8c96dee1df278ebd6a16e7054fc71f6c211f6c093cf81972a8bd28380060b5cdddf8406643c2476ac";

const hashes = new Map([[PASSWORD, HASH_OF_PASSWORD]]);
const verdicts = new Map();

/** Runs scrypt once for each password in a test file. The hashes are real ones, which any other process can check. */
export function reuseHashes(instance) {
  const hasher = hasherOf(instance);
  const { hash, matches } = hasher;
  hasher.hash = async (password) => {
    if (!hashes.has(password)) hashes.set(password, await hash(password));
    return hashes.get(password);
  };
  hasher.matches = async (stored, password) => {
    if (hashes.get(password) === stored) return true;
    const attempt = JSON.stringify([stored, password]);
    if (!verdicts.has(attempt)) verdicts.set(attempt, await matches(stored, password));
    return verdicts.get(attempt);
  };
}
