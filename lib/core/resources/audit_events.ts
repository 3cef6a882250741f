import { defineResource } from "../resource.ts";

export type Actor = {
  type: "user" | "operator" | "service" | "api-key" | "directory" | "anonymous";
  id: string | null;
};

export type AuditEvent = {
  /** Sorts by time. */
  id: string;
  time: string;
  category: "authentication" | "authorization";
  type: string;
  outcome: "success" | "failure";
  actor: Actor;
  orgId: string | null;
  userId: string | null;
  ipAddress: string | null;
  userAgent: string | null;
  requestId: string;
  details: Record<string, unknown>;
};

export const auditEvents = defineResource<AuditEvent>()({
  name: "audit",
  key: ["id"],
  randomKey: true,
  immutable: true,
  indexes: {
    by_org: { fields: ["orgId"] },
    by_user: { fields: ["userId"] },
    by_org_and_user: { fields: ["orgId", "userId"] },
    by_type: { fields: ["type"] },
    by_category: { fields: ["category"] },
    by_directory: { fields: ["orgId", "outcome"], when: ({ actor }) => actor?.type === "directory" },
  },
  // An event outlives the user and the organization that it is about.
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "by-retention",
  exportStage: "history",
  readByValidation: false,
  inUnusedStore: true,
});

const TIME_DIGITS = 12;

/** Events at `time` or later have an id that sorts after this; earlier ones, before it. */
export function eventIdBound(time: number): string {
  return Math.max(0, time).toString(16).padStart(TIME_DIGITS, "0");
}

export function timeOfEventId(id: string): number {
  return parseInt(id.slice(0, TIME_DIGITS), 16);
}
