import { defineResource } from "../../core/resource.ts";
import { organizations } from "./organizations.ts";

/**
 * Someone whom single sign-on must not let back in. It is found by the user and by their address, and outlives the
 * user, so that neither a new address nor a new account gets round it.
 */
export type Exclusion = {
  orgId: string;
  id: string;
  /** By an owner, or by the directory. */
  reason: "removed" | "deactivated";
  formerUserId: string | null;
  addressHash: string;
  createdAt: string;
};

export const exclusions = defineResource<Exclusion>()({
  name: "exclusion",
  key: ["orgId", "id"],
  // So it spends no check: rival changes meet at the membership.
  randomKey: true,
  immutable: true,
  indexes: { by_user: { fields: ["orgId", "formerUserId"] }, by_address: { fields: ["orgId", "addressHash"] } },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: "unaffected",
  audit: "none",
  secrets: { addressHash: "hashed" },
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});
