/** Packs steps into as few commits as their checks allow. */
import { CommitTooLargeError } from "../../kv/errors.ts";
import { keyId } from "../../kv/keys.ts";
import { meta } from "../../kv/meta.ts";
import { type Ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { toApiError } from "../core/errors.ts";
import type { Step } from "./steps.ts";

/**
 * Only an import chooses ids, so imports take turns at this record. An id that was read after it, and found
 * free, then needs no check of its own.
 */
const TURN = "user-imports";

const SHRINK = 0.9;

export interface StepOutcomes {
  done(step: Step): void;
  /** The store has changed since the step was planned. */
  refused(step: Step, reason: string): void;
}

/** Steps for one commit. */
class Batch {
  readonly steps: Step[] = [];
  readonly rows = new Map<string, Ref>();
  checks = 0;

  constructor(steps: Step[] = []) {
    for (const step of steps) this.add(step);
  }

  checksWith({ rows, claims = 0 }: Step): number {
    return this.checks + claims + rows.filter(({ key }) => !this.rows.has(keyId(key))).length;
  }

  add(step: Step): void {
    this.checks = this.checksWith(step);
    this.steps.push(step);
    for (const row of step.rows) this.rows.set(keyId(row.key), row);
  }
}

export async function commitSteps(call: Call, steps: AsyncIterable<Step>, outcomes: StepOutcomes): Promise<void> {
  /** What the resources' indexes and followers add is not known here, so this falls until commits fit. */
  let mostChecks = call.instance.store.checksPerTransaction - 1;

  async function commit({ steps, rows, checks }: Batch): Promise<void> {
    try {
      await commitChange(call, async (change) => {
        await change.tx.put(meta, { name: TURN, value: call.client.requestId });
        await change.tx.getMany([...rows.values()]);
        for (const step of steps) await step.run(change);
      });
      for (const step of steps) outcomes.done(step);
    } catch (error) {
      const { status, message } = toApiError(error);
      const tooLarge = error instanceof CommitTooLargeError && steps.length > 1;
      if (status >= 500 && !tooLarge) throw error;
      if (steps.length === 1) return outcomes.refused(steps[0], message);
      if (tooLarge) mostChecks = Math.min(mostChecks, Math.floor(checks * SHRINK));
      await commit(new Batch(steps.slice(0, steps.length >> 1)));
      await commit(new Batch(steps.slice(steps.length >> 1)));
    }
  }

  let batch = new Batch();
  for await (const step of steps) {
    if (batch.steps.length > 0 && batch.checksWith(step) > mostChecks) {
      await commit(batch);
      batch = new Batch();
    }
    batch.add(step);
  }
  if (batch.steps.length > 0) await commit(batch);
}
