import { defineResource } from "../../core/resource.ts";
import type { SignInRecord } from "../../core/sign_in_record.ts";

/** A mailed link, or a challenge for a second factor or a passkey; or the mark of a deleted user's address. */
export type Verification = {
  id: string;
  identifier: string;
  value: string;
  /** Of a two-factor challenge: live while this equals its user's `sessionEpoch`. */
  epoch?: number;
  /** Of a two-factor challenge: the first step, which its session will record too. */
  signIn?: SignInRecord;
  /** Of a mailed link or a two-factor challenge: whose it is, and their `linkEpoch` then. There may have been no such user. */
  link?: { email: string; userId: string | null; epoch: number };
  createdAt: string;
  expiresAt: string;
};

export const verifications = defineResource<Verification>()({
  name: "verification",
  key: ["id"],
  indexes: { by_identifier: { fields: ["identifier"] } },
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: { identifier: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
  betterAuthModel: "verification",
  inUnusedStore: true,
});
