import { CommitTooLargeError } from "./errors.ts";
import {
  type Check,
  type Key,
  MAX_BYTES_PER_COMMIT,
  MAX_KEY_BYTES_PER_COMMIT,
  MAX_MUTATIONS,
  MAX_VALUE_BYTES,
  type Mutation,
} from "./port.ts";

/** Room for the log entry's own key and id. */
const LOG_ENTRY_OVERHEAD = 128;

/** Holds every back end to the limits of the tightest, so that what works on one works on all. */
export function requireCommitFits(checks: readonly Check[], mutations: readonly Mutation[]): void {
  const sum = <T>(items: readonly T[], size: (item: T) => number): number =>
    items.reduce((total, item) => total + size(item), 0);
  const keyBytes = sum([...checks, ...mutations], ({ key }) => storedKeyBytes(key)) + LOG_ENTRY_OVERHEAD;
  const logBytes = sum(mutations, ({ key, logged }) => logged ? JSON.stringify(key).length + 1 : 0) +
    LOG_ENTRY_OVERHEAD;
  const allBytes = keyBytes + logBytes + sum(mutations, ({ value }) => value?.length ?? 0);

  const amounts: [what: string, amount: number, limit: number][] = [
    ["writes", mutations.length, MAX_MUTATIONS],
    ["bytes of keys", keyBytes, MAX_KEY_BYTES_PER_COMMIT],
    ["bytes in its log entry", logBytes, MAX_VALUE_BYTES],
    ["bytes", allBytes, MAX_BYTES_PER_COMMIT],
  ];
  for (const [what, amount, limit] of amounts) {
    if (amount > limit) throw new CommitTooLargeError(`A commit has ${amount} ${what}, and may have ${limit}`);
  }
}

/** Deno KV puts a byte before and after each part. */
export function storedKeyBytes(key: Key): number {
  return key.reduce((bytes, part) => bytes + part.length + 2, 0);
}
