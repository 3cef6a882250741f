import { defineResource } from "../../core/resource.ts";

/** One organization's events in one seal, so that its feed reads no other's. */
export type Excerpt = {
  orgId: string;
  sealId: string;
  entries: [eventId: string, cursor: string][];
};

export const auditExcerpts = defineResource<Excerpt>()({
  name: "audit_excerpt",
  key: ["orgId", "sealId"],
  // The check on its seal covers it.
  randomKey: true,
  immutable: true,
  // Like its events, it outlives the organization.
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "by-retention",
  exportStage: "history",
  readByValidation: false,
  inUnusedStore: true,
});
