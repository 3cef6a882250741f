import { defineResource } from "../resource.ts";

/** What the sealer needs of an event. */
export type EventStub = { id: string; digest: string; orgId: string | null };

/** Events of one commit that no seal lists yet. */
export type PendingEvents = {
  /** Sorts by time, as an event's does. */
  id: string;
  events: EventStub[];
  /** Shows that an instance wrote the row, and not someone who only has the store. */
  mac: string;
};

export const pendingEvents = defineResource<PendingEvents>()({
  name: "audit_pending",
  key: ["id"],
  randomKey: true,
  immutable: true,
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "history",
  readByValidation: false,
  inUnusedStore: true,
});
