import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

/** It is the organization's, and outlasts the owner who made it. */
export type ScimToken = {
  orgId: string;
  id: string;
  name: string;
  tokenHash: string;
  createdAt: string;
};

export const scimTokens = defineResource<ScimToken>()({
  name: "scim_token",
  key: ["orgId", "id"],
  randomKey: true,
  indexes: { by_hash: { fields: ["tokenHash"], unique: true } },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: frozenWithOrganization("orgId"),
  audit: tokenEvents,
  secrets: { tokenHash: "hashed" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
});

function* tokenEvents(before: ScimToken | null, after: ScimToken | null): Iterable<EventDraft> {
  const { orgId, id: tokenId, name } = (after ?? before)!;
  yield authorizationEvent(after ? "scim-token.created" : "scim-token.deleted", { orgId, details: { tokenId, name } });
}
