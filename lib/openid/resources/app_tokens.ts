import { defineResource } from "../../core/resource.ts";
import type { RefreshToken } from "../../oauth/resources/refresh_tokens.ts";
import type { Scope } from "../scopes.ts";
import { appLogins } from "./app_logins.ts";

/** A code, an access token or a refresh token of an app. A spent one is kept, so that its reuse is noticed. */
export type AppToken = {
  tokenHash: string;
  kind: "code" | "access" | "refresh";
  loginId: string;
  scopes: Scope[];
  /** Of a code: what its request named. */
  request?: { redirectUri: string; challenge?: string; nonce?: string };
  redeemed?: true;
  rotation?: RefreshToken["rotation"];
  createdAt: string;
  expiresAt: string;
};

export const appTokens = defineResource<AppToken>()({
  name: "app_token",
  key: ["tokenHash"],
  randomKey: true,
  belongsTo: [{ resource: appLogins, field: "loginId", whenGone: "expire" }],
  suspension: "unaffected",
  audit: "none",
  secrets: { tokenHash: "hashed", "rotation.seed": "sealed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
});
