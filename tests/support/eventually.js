import { setTimeout as sleep } from "node:timers/promises";

/** Tries until `work` succeeds. For a step that must meet a short deadline, which is there for another step's sake. */
export async function eventually(work) {
  const giveUpAt = performance.now() + 60_000;
  while (true) {
    try {
      return await work();
    } catch (error) {
      if (performance.now() > giveUpAt) throw error;
      await sleep(10);
    }
  }
}
