import { defineResource } from "../../core/resource.ts";
import type { SignInRecord } from "../../core/sign_in_record.ts";

/** A CLI's request to log in. */
export type DeviceCode = {
  deviceCodeHash: string;
  userCodeHash: string;
  status: "pending" | "approved" | "denied";
  /** Who approved it. `epoch` is their `sessionEpoch` then. Null again once it is redeemed. */
  approval: { userId: string; epoch: number; orgId: string | null; signIn?: SignInRecord } | null;
  ipAddress: string | null;
  userAgent: string | null;
  lastPolledAt: string | null;
  createdAt: string;
  validUntil: string;
  /** When it is deleted: later, so that a late poll is told that it expired. */
  expiresAt: string;
};

export const deviceCodes = defineResource<DeviceCode>()({
  name: "device_code",
  key: ["deviceCodeHash"],
  randomKey: true,
  indexes: { by_user_code: { fields: ["userCodeHash"], unique: true } },
  belongsTo: [],
  suspension: "unaffected",
  // Each step of the device flow records its own event.
  audit: "none",
  secrets: { deviceCodeHash: "hashed", userCodeHash: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
  inUnusedStore: true,
});
