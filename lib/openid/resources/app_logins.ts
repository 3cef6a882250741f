import { defineResource } from "../../core/resource.ts";
import type { SignInRecord } from "../../core/sign_in_record.ts";
import { EPOCH, users } from "../../users/resources/users.ts";
import type { Scope } from "../scopes.ts";
import { apps } from "./apps.ts";

/** One sign-in to an app. Its code and its tokens end when it does. It is no session, and so passes for none. */
export type AppLogin = {
  id: string;
  clientId: string;
  userId: string;
  /** Live while this equals the user's `sessionEpoch`. */
  epoch: number;
  consentId: string;
  /** It ends with this membership. Whoever rejoins has another. */
  membership: { orgId: string; id: string } | null;
  /** The browser session with which it ends. Null once it has a refresh token. */
  sessionKey: string | null;
  signIn: SignInRecord;
  /** When that session was made. */
  authenticatedAt: string;
  scopes: Scope[];
  createdAt: string;
  expiresAt: string;
};

export const appLogins = defineResource<AppLogin>()({
  name: "app_login",
  key: ["id"],
  randomKey: true,
  indexes: { by_user: { fields: ["userId"] } },
  belongsTo: [
    { resource: users, field: "userId", whenGone: { deleteBy: "by_user" }, epoch: EPOCH.session },
    { resource: apps, field: "clientId", whenGone: "expire" },
  ],
  suspension: "unaffected",
  // The grants in lib/openid record what they do as events of the login.
  audit: "none",
  secrets: "none",
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
});
