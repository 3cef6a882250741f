import { defineResource } from "../../core/resource.ts";
import { DAY } from "../../support/time.ts";

export type RateCounter = {
  /** A hash of the limit's name and its subject. */
  id: string;
  count: number;
  /** Unix milliseconds. */
  resetsAt: number;
};

export const rateCounters = defineResource<RateCounter>()({
  name: "rate",
  key: ["id"],
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: { discardAfterMs: DAY },
  exportStage: "work",
  readByValidation: false,
  inUnusedStore: true,
});
