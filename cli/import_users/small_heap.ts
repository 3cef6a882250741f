import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const COLLECT_EVERY_MS = 1000;

/** Left alone, V8 lets garbage grow to several times the live heap, and Deno takes no limit once it has started. */
export function keepHeapSmall(): Disposable {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("globalThis.gc");
  const timer = setInterval(() => collect?.(), COLLECT_EVERY_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}
