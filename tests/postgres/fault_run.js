import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { findViolations } from "../faults/run/checks.js";
import { runFaults } from "../faults/run/fault_run.js";
import { FAULTS } from "../faults/run/faults.js";
import { POSTGRES_FAULTS } from "../faults/run/postgres_faults.js";

describe("a short fault run on Postgres", () => {
  it("strikes with every kind of fault, failovers included, and breaks no invariant", async () => {
    await using run = await runFaults({ seed: 7, faults: 25, storeKind: "postgres" });
    assert.deepEqual(Object.keys(run.struck), Object.keys({ ...FAULTS, ...POSTGRES_FAULTS }));
    assert.deepEqual(await findViolations(run.ledger, run.store), []);
  });
});
