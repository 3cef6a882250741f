import type { Reader } from "../../../kv/reader.ts";
import type { Kind } from "../entries.ts";
import type { Staging } from "../staging.ts";

/** A plan only reads the store, and makes every decision. So a dry run, which drops its steps, has the same report. */
export interface Planning {
  store: Reader;
  staging: Staging;
  /** Imports a user whose password or second factor cannot be read, without it. */
  dropUnreadable: boolean;
  /** Counts something that the store has already. */
  present(kind: Kind): void;
}
