import { defineResource } from "../../core/resource.ts";
import { EPOCH, users } from "./users.ts";

export type TwoFactor = {
  id: string;
  userId: string;
  epoch: number;
  /** This and `backupCodes` are encrypted by Better Auth, under a key of the keyring. */
  secret: string;
  backupCodes: string;
  /** False until the first code has been entered. */
  verified?: boolean;
  /** Codes that have lately signed someone in, each with the time when it would have lapsed. */
  usedCodes?: Record<string, string>;
};

export const twoFactors = defineResource<TwoFactor>()({
  name: "two_factor",
  key: ["id"],
  randomKey: true,
  indexes: { by_user: { fields: ["userId"] } },
  belongsTo: [{ resource: users, field: "userId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.twoFactor }],
  suspension: "unaffected",
  // Its events follow from `twoFactorEnabled` in the user.
  audit: "none",
  secrets: { secret: "by-better-auth", backupCodes: "by-better-auth" },
  expiry: "never",
  exportStage: "users",
  readByValidation: false,
  betterAuthModel: "twoFactor",
});
