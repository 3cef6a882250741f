import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { MAX_VALUES, type UserAttributes } from "../protocol/attributes.ts";

/** A SCIM User: what a directory says of a person. It is the organization's own record, and no account. */
export type Entry = {
  orgId: string;
  id: string;
  place: string;
  attributes: UserAttributes;
  /** The address that it stands for. It follows the attributes only while the entry is active. */
  email: string | null;
  createdAt: string;
  updatedAt: string;
};

export const entries = defineResource<Entry>()({
  name: "scim_user",
  key: ["orgId", "id"],
  randomKey: true,
  indexes: {
    by_place: { fields: ["orgId", "place"] },
    by_name: { fields: ["orgId", ({ attributes }) => attributes.userName.toLowerCase()] },
    by_external_id: { fields: ["orgId", ({ attributes }) => attributes.externalId] },
    by_listed_email: { fields: ["orgId", listedEmails], entriesPerRow: MAX_VALUES },
    by_email: { fields: ["orgId", "email"] },
  },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  // It is written with its directory, which is frozen.
  suspension: "unaffected",
  audit: entryEvents,
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});

function listedEmails({ attributes: { emails = [] } }: Entry): string[] {
  return [...new Set(emails.flatMap(({ value }) => value?.toLowerCase() ?? []))];
}

function* entryEvents(before: Entry | null, after: Entry | null): Iterable<EventDraft> {
  const { orgId, id: scimId, email, attributes: { userName, active } } = (after ?? before)!;
  const about = { orgId, details: { scimId, userName, email, active } };
  if (!before || !after) yield authorizationEvent(after ? "scim-user.created" : "scim-user.deleted", about);
  else if (active === before.attributes.active) yield authorizationEvent("scim-user.updated", about);
  else yield authorizationEvent(active ? "scim-user.reactivated" : "scim-user.deactivated", about);
}
