import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { createGrant, deleteGrant, listGrants } from "../lib/roles/grants.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const grantSchema = z.object({
  id: z.string(),
  userId: z.string(),
  orgId: z.string(),
  permission: z.string(),
  granted: z.boolean(),
  grantedBy: z.string(),
  expiresAt: z.int().nullable(),
  createdAt: z.int(),
}).meta({ id: "Grant", description: "Times are Unix seconds." });

const common = { tag: "Roles and grants", accepts: USER_OR_OPERATOR };

export function grantRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listGrants",
    summary: "List live grants and denials (admin)",
    method: "get",
    path: "/api/nno/grants",
    query: fields.pageQuery.extend({ orgId: fields.id, userId: fields.id.optional() }),
    answer: pageOf(grantSchema),
    errors: [404],
  }, (call, { query }) => listGrants(call, query));

  route(app, {
    ...common,
    id: "createGrant",
    summary: "Grant or deny a permission to a member (owner)",
    description:
      "It replaces an earlier one for the same member and permission. `grantedBy` counts only with the operator key.",
    method: "post",
    path: "/api/nno/grants",
    body: z.object({
      orgId: fields.id,
      userId: fields.id,
      permission: fields.permission,
      granted: z.boolean(),
      grantedBy: z.string().min(1).max(254).optional(),
      expiresAt: z.int().positive().lt(100_000_000_000, "must be in Unix seconds").nullish(),
    }),
    status: 201,
    answer: grantSchema,
    errors: [404, 409],
  }, (call, { body }) => createGrant(call, body));

  route(app, {
    ...common,
    id: "deleteGrant",
    summary: "Delete a grant or denial (owner)",
    method: "delete",
    path: "/api/nno/grants/{id}",
    params: z.object({ id: fields.id }),
    errors: [404],
  }, (call, { params }) => deleteGrant(call, params.id));
}
