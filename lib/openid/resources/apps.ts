import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { LIMITS } from "../../core/limits.ts";
import { defineResource } from "../../core/resource.ts";
import { isNative, withoutLoopbackPort } from "../redirect_uris.ts";

/** An OAuth client that signs its users in here. */
export type RegisteredApp = {
  clientId: string;
  name: string;
  type: "confidential" | "public";
  redirectUris: string[];
  postLogoutRedirectUris: string[];
  /** Its users are not asked for consent. */
  firstParty: boolean;
  /** Only that organization's members may sign in. Once it is deleted, nobody may. */
  orgId: string | null;
  /** Null for a public app. */
  secretHash: string | null;
  createdAt: string;
};

export const apps = defineResource<RegisteredApp>()({
  name: "app",
  key: ["clientId"],
  randomKey: true,
  indexes: {
    by_creation: { fields: ["createdAt"] },
    by_origin: { fields: [originsOf], entriesPerRow: LIMITS.redirectUrisPerApp },
  },
  belongsTo: [],
  suspension: "unaffected",
  audit: appEvents,
  secrets: { secretHash: "hashed" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
});

function originsOf({ redirectUris }: RegisteredApp): string[] {
  return [
    ...new Set(redirectUris.filter((uri) => !isNative(uri)).map((uri) => withoutLoopbackPort(new URL(uri).origin))),
  ];
}

function appEvents(before: RegisteredApp | null, after: RegisteredApp | null): EventDraft[] {
  const { clientId, name, redirectUris, postLogoutRedirectUris, firstParty, orgId } = (after ?? before)!;
  if (!after) return [authorizationEvent("app.deleted", { details: { clientId, name } })];
  if (before && before.secretHash !== after.secretHash) {
    return [authorizationEvent("app.secret-rotated", { details: { clientId, name } })];
  }
  const details = { clientId, name, redirectUris, postLogoutRedirectUris, firstParty, onlyOrgId: orgId };
  return [authorizationEvent(before ? "app.updated" : "app.created", { details })];
}
