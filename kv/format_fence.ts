import { StoreMismatchError, StoreUnavailableError } from "./errors.ts";
import { type Meta, meta } from "./meta.ts";
import type { KvPort } from "./port.ts";
import { ref } from "./table.ts";
import { decodeValue } from "./values.ts";

/** A format that was read longer ago than this is not trusted. */
const TRUSTED_FOR_MS = 4000;

/** How long after the format is raised a fenced instance can still write: the trust, and a commit's own deadline. */
export const STOP_WITHIN_MS = TRUSTED_FOR_MS + 6000;

export function newerFormatError(format: unknown, current: number): StoreMismatchError {
  return new StoreMismatchError(`The store has format ${format}, and this release reads up to ${current}: upgrade it`);
}

/**
 * A port that stops for good once the store's format passes `current`, and then calls `onPassed`. It reads the format
 * beside other calls, every two seconds at most, so a commit spends no check on it and a busy instance never waits.
 */
export function fenced(port: KvPort, current: number, onPassed: (error: StoreMismatchError) => void): KvPort {
  let confirmedAt = -Infinity;
  let confirming: Promise<void> | undefined;
  let passed: StoreMismatchError | undefined;

  async function readFormat(): Promise<void> {
    const sentAt = Date.now();
    const [{ value }] = await port.getMany([ref(meta, "format").key]);
    const format = (decodeValue(value) as Meta | null)?.value;
    if (typeof format === "number" && format > current) onPassed(passed = newerFormatError(format, current));
    else confirmedAt = sentAt;
  }

  /** Undefined when the call may go ahead at once. The wall clock also counts the time that a machine was paused. */
  function confirmation(): Promise<void> | undefined {
    if (passed) return Promise.reject(new StoreUnavailableError(passed.message));
    const age = Math.abs(Date.now() - confirmedAt);
    if (age < TRUSTED_FOR_MS / 2) return;
    if (!confirming) (confirming = readFormat().finally(() => confirming = undefined)).catch(() => {});
    if (age < TRUSTED_FOR_MS) return;
    return confirming.then(() => passed && confirmation());
  }

  function read<T>(result: Promise<T>): Promise<T> {
    // The shared read of the format may be older, and fail just as an outage ends. If ours is answered, ask again.
    const confirmed = confirmation()?.catch(() => result.then(confirmation));
    return confirmed ? Promise.all([result, confirmed]).then(([entries]) => entries) : result;
  }

  return {
    ...port,
    getMany: (keys) => read(port.getMany(keys)),
    list: (range) => read(port.list(range)),
    readLog: (range) => read(port.readLog(range)),
    async commit(checks, mutations): Promise<boolean> {
      await confirmation();
      return await port.commit(checks, mutations);
    },
  };
}
