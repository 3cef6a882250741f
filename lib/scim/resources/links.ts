import { defineResource } from "../../core/resource.ts";
import { organizations } from "../../organizations/resources/organizations.ts";
import { users } from "../../users/resources/users.ts";

/** The user whom an entry has come to stand for. It holds whatever becomes of their address. */
export type Link = {
  orgId: string;
  entryId: string;
  userId: string;
};

export const links = defineResource<Link>()({
  name: "scim_link",
  key: ["orgId", "entryId"],
  // Accepting an invitation has no check to spare for it. Rival inserts meet at the membership.
  randomKey: true,
  indexes: { by_user: { fields: ["userId", "orgId"] } },
  belongsTo: [
    { resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } },
    { resource: users, field: "userId", whenGone: { deleteBy: "by_user" } },
  ],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});
