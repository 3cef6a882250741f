export interface Problem {
  /** Such as `missing-entry` or `wrong-tally`; docs/operations/backup.md lists them. */
  kind: string;
  message: string;
  repaired: boolean;
}

/** What a check of the store needs. It reports only what it has confirmed, so it can run beside a live service. */
export interface Inspection {
  repair: boolean;
  report(problem: Problem): void;
  /** Called with the number of records that have just been checked. */
  advance(records: number): void;
}
