import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { deleteRole, listRoles, setRole } from "../lib/roles/roles.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const roleSchema = z.object({ orgId: z.string(), role: z.string(), permissions: z.array(z.string()) }).meta({
  id: "Role",
});

const common = { tag: "Roles and grants", accepts: USER_OR_OPERATOR };

export function roleRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listRoles",
    summary: "List an organization's role mappings (admin)",
    method: "get",
    path: "/api/nno/roles",
    query: fields.pageQuery.extend({ orgId: fields.id }),
    answer: pageOf(roleSchema),
    errors: [404],
  }, (call, { query }) => listRoles(call, query.orgId, query));

  route(app, {
    ...common,
    id: "setRole",
    summary: "Create or replace a role mapping (owner)",
    method: "post",
    path: "/api/nno/roles",
    body: z.object({ orgId: fields.id, role: fields.roleName, permissions: z.array(fields.permission) }),
    answer: roleSchema,
    errors: [404, 409],
  }, (call, { body }) => setRole(call, body));

  route(app, {
    ...common,
    id: "deleteRole",
    summary: "Delete a role mapping (owner)",
    method: "delete",
    path: "/api/nno/roles/{orgId}/{role}",
    params: z.object({ orgId: fields.id, role: fields.roleName }),
    errors: [404],
  }, (call, { params }) => deleteRole(call, params.orgId, params.role));
}
