import { authorizationEvent } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

export type GroupMapping = { group: string; roles: string[] };

/** The roles that the groups of an organization's identity provider give. */
export type GroupRoles = {
  orgId: string;
  groups: GroupMapping[];
};

export const groupRoles = defineResource<GroupRoles>()({
  name: "group_roles",
  key: ["orgId"],
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: frozenWithOrganization("orgId"),
  audit: (_before, after) =>
    after ? [authorizationEvent("group-roles.updated", { orgId: after.orgId, details: { groups: after.groups } })] : [],
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
});
