import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { organizations } from "../../organizations/resources/organizations.ts";

export type Group = {
  orgId: string;
  id: string;
  place: string;
  displayName: string;
  externalId?: string;
  /** Members may still hold the roles of its former name. */
  renaming: boolean;
  createdAt: string;
  updatedAt: string;
};

export const groups = defineResource<Group>()({
  name: "scim_group",
  key: ["orgId", "id"],
  randomKey: true,
  indexes: {
    by_place: { fields: ["orgId", "place"] },
    by_exact_name: { fields: ["orgId", "displayName"], unique: true },
    by_name: { fields: ["orgId", ({ displayName }) => displayName.toLowerCase()] },
    by_external_id: { fields: ["orgId", "externalId"] },
  },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: "unaffected",
  audit: groupEvents,
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
  claims: { by_exact_name: { taken: ["displayName", "another group has it"] } },
});

function* groupEvents(before: Group | null, after: Group | null): Iterable<EventDraft> {
  const { orgId, id: scimId, displayName: group } = (after ?? before)!;
  const details = { scimId, group };
  if (!before || !after) {
    yield authorizationEvent(after ? "scim-group.created" : "scim-group.deleted", { orgId, details });
  } else if (group !== before.displayName) {
    yield authorizationEvent("scim-group.renamed", { orgId, details: { ...details, previous: before.displayName } });
  }
}
