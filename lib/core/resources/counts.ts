import { type CountPart, countParts } from "../../../kv/counts.ts";
import type { Conduct, Resource } from "../resource.ts";

/** The store's own counts of rows, as a resource. */
export const counts: Resource<CountPart, never> = Object.assign(
  countParts,
  {
    belongsTo: [],
    suspension: "unaffected",
    audit: "none",
    secrets: "none",
    expiry: "never",
    exportStage: "work",
    readByValidation: false,
    inUnusedStore: true,
  } satisfies Conduct<CountPart, never>,
);
