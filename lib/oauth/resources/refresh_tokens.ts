import { defineResource } from "../../core/resource.ts";
import { sessions } from "../../users/resources/sessions.ts";

/** A refresh token. A used one is kept until it expires, so that its reuse is noticed. */
export type RefreshToken = {
  tokenHash: string;
  loginKey: string;
  userId: string;
  /** When it was used, and a sealed seed from which, with the token itself, its successor can be derived again. */
  rotation: { at: string; seed: string } | null;
  createdAt: string;
  /** Once it is used, the latest end of its login, so that reuse is noticed however late. */
  expiresAt: string;
};

export const refreshTokens = defineResource<RefreshToken>()({
  name: "refresh_token",
  key: ["tokenHash"],
  randomKey: true,
  belongsTo: [{ resource: sessions, field: "loginKey", whenGone: "expire" }],
  suspension: "unaffected",
  // The grants in lib/oauth record what they do as events of the login.
  audit: "none",
  secrets: { tokenHash: "hashed", "rotation.seed": "sealed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
});
