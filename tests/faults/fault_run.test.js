import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { spawnDeno } from "../support/process.js";
import { findViolations, INVARIANTS } from "./run/checks.js";
import { runFaults } from "./run/fault_run.js";
import { FAULTS } from "./run/faults.js";
import { SABOTAGE } from "./run/sabotage.js";

describe("a short fault run", () => {
  let run, violations;
  const check = async () => violations = await findViolations(run.ledger, run.store);
  const isBroken = (name) => violations.some(({ invariant }) => invariant === name);
  before(async () => {
    run = await runFaults({ seed: 7, faults: 25, storeKind: "kv-connect" });
    await check();
  });
  after(() => run?.close());

  it("strikes with every kind of fault, and interrupts requests", () => {
    assert.deepEqual(Object.keys(run.struck), Object.keys(FAULTS));
    assert.ok(run.ledger.unanswered.cutOff + run.ledger.unanswered.unavailable > 0);
  });

  it("breaks no invariant", () => {
    assert.deepEqual(violations, []);
  });

  // The damage adds up. In this order, none breaks an invariant before that invariant's turn.
  for (const name of ["feed", "webhooks", "seals", "audit", "once", "revoked", "indexes", "owner", "kept"]) {
    it(`notices when it is not so that ${INVARIANTS[name]}`, async () => {
      assert.equal(isBroken(name), false);
      await SABOTAGE[name](run);
      await check();
      assert.equal(isBroken(name), true);
    });
  }
});

describe("the fault run's command", () => {
  it("kills instances that share a file, and fails on just the invariant that it was told to break", async () => {
    const options = ["--store", "file", "--faults", "4", "--break", "indexes"];
    const { exited, output } = spawnDeno(["run", "-A", "tests/faults/run.js", ...options]);
    assert.equal((await exited).code, 1);
    const failures = output.filter((line) => line.startsWith("FAILED"));
    assert.deepEqual(failures, [`FAILED  ${INVARIANTS.indexes} (1)`], output.join("\n"));
  });
});
