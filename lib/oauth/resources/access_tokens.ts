import { defineResource } from "../../core/resource.ts";
import { sessions } from "../../users/resources/sessions.ts";

/** A CLI access token. It repeats its login's user and organization, so that one more read finds all the rest. */
export type AccessToken = {
  tokenHash: string;
  /** The `tokenHash` of its login. */
  loginKey: string;
  userId: string;
  orgId: string | null;
  createdAt: string;
  expiresAt: string;
};

export const accessTokens = defineResource<AccessToken>()({
  name: "access_token",
  key: ["tokenHash"],
  randomKey: true,
  immutable: true,
  belongsTo: [{ resource: sessions, field: "loginKey", whenGone: "expire" }],
  suspension: "unaffected",
  // The grants in lib/oauth record what they do as events of the login.
  audit: "none",
  secrets: { tokenHash: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: true,
});
