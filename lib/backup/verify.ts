import { checkStorage } from "../../kv/backup/check_storage.ts";
import type { Inspection, Problem } from "../../kv/backup/findings.ts";
import type { Store } from "../../kv/store.ts";
import { RESOURCES } from "../assembly/catalog.ts";
import { checkCopies } from "./check_copies.ts";
import { checkDirectories } from "./check_directories.ts";
import { checkOrganizations } from "./check_organizations.ts";
import { checkResources } from "./check_resources.ts";

const MAX_PROBLEMS_KEPT = 100;

export interface VerifyOptions {
  repair?: boolean;
  /** Sees every problem, as it is found. */
  onProblem?(problem: Problem): void;
  onProgress?(records: number): void;
}

export interface Verdict {
  records: number;
  found: number;
  repaired: number;
  /** The first hundred. */
  problems: Problem[];
  /** Organizations whose members changed too often to be counted. */
  tooBusy: number;
}

/** Checks indexes and invariants, in bounded memory. It is safe on a store that is in use, with `repair` too. */
export async function verifyStore(
  store: Store,
  { repair = false, onProblem, onProgress }: VerifyOptions = {},
): Promise<Verdict> {
  const verdict: Verdict = { records: 0, found: 0, repaired: 0, problems: [], tooBusy: 0 };
  let readable = true;
  const inspection: Inspection = {
    repair,
    report(problem: Problem): void {
      if (verdict.found++ < MAX_PROBLEMS_KEPT) verdict.problems.push(problem);
      if (problem.repaired) verdict.repaired++;
      if (problem.kind === "unreadable-record") readable = false;
      onProblem?.(problem);
    },
    advance(records: number): void {
      verdict.records += records;
      onProgress?.(verdict.records);
    },
  };

  // Each step trusts what the one before has checked: counts follow indexes, and removing an orphan follows tallies.
  await checkStorage(store.port, RESOURCES, inspection);
  if (!readable) return verdict;
  verdict.tooBusy = await checkOrganizations(store, inspection);
  await checkResources(store, inspection);
  await checkCopies(store, inspection);
  await checkDirectories(store, inspection);
  return verdict;
}
