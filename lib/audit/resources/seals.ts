import { defineResource } from "../../core/resource.ts";

/** A signed list of the events that arrived since the seal before it. */
export type Seal = {
  /** Its number, by `sealId`. */
  id: string;
  /** A `Statement`, as it is signed. */
  text: string;
  signature: string;
  /** On the first seal under a new key: the signature of the key before. */
  handover: string | null;
  entries: [eventId: string, digest: string][];
};

export const auditSeals = defineResource<Seal>()({
  name: "audit_seal",
  key: ["id"],
  immutable: true,
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "by-retention",
  exportStage: "history",
  readByValidation: false,
  inUnusedStore: true,
});

export function sealId(number: number): string {
  return String(number).padStart(12, "0");
}
