import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { listMembers, removeMember, setMemberRoles } from "../lib/organizations/members.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";
import { searchQuery } from "../lib/core/search.ts";

const memberSchema = z.object({
  userId: z.string(),
  email: z.string(),
  name: z.string(),
  roles: z.array(z.string()),
  disabled: z.literal(true).optional().describe("Only if an operator has disabled the user"),
  groupRoles: z.array(z.string()).optional().describe("Those of the roles that groups give"),
})
  .meta({ id: "Member" });

const common = { tag: "Members and invitations", accepts: USER_OR_OPERATOR };
const oneMember = {
  path: "/api/nno/organizations/{orgId}/members/{userId}",
  params: z.object({ orgId: fields.id, userId: fields.id }),
};

export function memberRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listOrganizationMembers",
    summary: "List or search members (member)",
    method: "get",
    path: "/api/nno/organizations/{orgId}/members",
    params: z.object({ orgId: fields.id }),
    query: searchQuery.extend({ sort: z.enum(["email"]).optional() }),
    answer: pageOf(memberSchema),
    errors: [404],
  }, (call, { params, query }) => listMembers(call, params.orgId, query));

  route(app, {
    ...common,
    ...oneMember,
    id: "setMemberRoles",
    summary: "Set a member's roles (owner), or add a member (operator)",
    method: "put",
    body: z.object({ roles: z.array(fields.roleName).min(1) }),
    answer: memberSchema,
    errors: [404, 409],
  }, (call, { params, body }) => setMemberRoles(call, params.orgId, params.userId, body.roles));

  route(app, {
    ...common,
    ...oneMember,
    id: "deleteMember",
    summary: "Remove a member, with their grants and denials (owner)",
    method: "delete",
    errors: [404, 409],
  }, (call, { params }) => removeMember(call, params.orgId, params.userId));
}
