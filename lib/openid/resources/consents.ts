import { defineResource } from "../../core/resource.ts";
import { users } from "../../users/resources/users.ts";
import type { Scope } from "../scopes.ts";
import { apps } from "./apps.ts";

/** What a user lets an app know. A first-party app has one too, so that its user can see it and end its logins. */
export type Consent = {
  userId: string;
  clientId: string;
  /** The app's logins end with it. Whoever consents again has another. */
  id: string;
  scopes: Scope[];
  /** Those of them that the user was asked about, which alone count once the app is no longer first-party. */
  agreed: Scope[];
  /** The user's `credentialEpoch` when they last agreed. */
  agreedInEpoch?: number;
  createdAt: string;
};

export const consents = defineResource<Consent>()({
  name: "consent",
  key: ["userId", "clientId"],
  indexes: { by_app: { fields: ["clientId"] } },
  belongsTo: [
    { resource: users, field: "userId", whenGone: { deleteBy: "primary" } },
    { resource: apps, field: "clientId", whenGone: { deleteBy: "by_app" } },
  ],
  suspension: "unaffected",
  // Recorded by lib/openid/consents.ts, which knows the app's name.
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
});
