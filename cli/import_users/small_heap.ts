import process from "node:process";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const LOOK_EVERY_MS = 500;
const COLLECT_ABOVE_BYTES = 230e6;

/** Left alone, V8 lets garbage grow to several times the live heap, and Deno takes no limit once it has started. */
export function keepHeapSmall(): Disposable {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("globalThis.gc");
  const timer = setInterval(() => process.memoryUsage.rss() > COLLECT_ABOVE_BYTES && collect?.(), LOOK_EVERY_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}
