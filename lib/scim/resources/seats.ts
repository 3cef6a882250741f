import { defineResource } from "../../core/resource.ts";
import { organizations } from "../../organizations/resources/organizations.ts";

/** An entry's place in a group. An entry or a group is deleted only after its last seat. */
export type Seat = {
  orgId: string;
  groupId: string;
  entryId: string;
};

export const seats = defineResource<Seat>()({
  name: "scim_seat",
  key: ["orgId", "groupId", "entryId"],
  // So that hundreds fit a commit. Rival changes meet at the directory.
  randomKey: true,
  immutable: true,
  indexes: { by_entry: { fields: ["orgId", "entryId"] } },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});

/** With their index entries, so many take two thirds of the bytes of keys that a commit holds. */
export const SEATS_PER_COMMIT = 200;
