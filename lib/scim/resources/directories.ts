import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

/** Every change of an organization's SCIM records rewrites this row, so they take turns and need few other checks. */
export type ScimDirectory = {
  orgId: string;
  /** How many rows each block holds, as ../places.ts tells. */
  users: number[];
  groups: number[];
};

export const scimDirectories = defineResource<ScimDirectory>()({
  name: "scim_directory",
  key: ["orgId"],
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: frozenWithOrganization("orgId"),
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});

export function emptyDirectory(orgId: string): ScimDirectory {
  return { orgId, users: [], groups: [] };
}
