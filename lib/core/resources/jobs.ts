import { defineResource } from "../resource.ts";

export const URGENCIES = ["high", "normal"] as const;

/** Work that follows a change. It is done at least once, so doing it twice must be harmless. */
export type Job<Payload = unknown> = {
  kind: string;
  id: string;
  payload: Payload;
  /** The part of the payload that must not be stored in clear. */
  secret: string | null;
  urgency: (typeof URGENCIES)[number];
  /** When it may next be started. While it runs, that is the end of its lease. */
  dueAt: string;
  /** Names the attempt that holds it. */
  lease: string | null;
  /** More work came while it was held, so it runs again whatever this attempt finds. */
  summoned?: true;
  failures: number;
  createdAt: string;
};

export const jobs = defineResource<Job>()({
  name: "job",
  key: ["kind", "id"],
  randomKey: true,
  indexes: {
    by_due: { fields: ["dueAt"] },
    by_kind: { fields: ["kind", "urgency", "dueAt"] },
    by_age: { fields: ["kind", "createdAt"] },
    failing_by_kind: { fields: ["kind"], when: ({ failures }) => failures > 0 },
  },
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: { secret: "sealed" },
  expiry: "never",
  exportStage: "work",
  readByValidation: false,
  inUnusedStore: true,
});
