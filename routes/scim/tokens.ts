import { z } from "@hono/zod-openapi";
import * as fields from "../../lib/core/fields.ts";
import { createScimToken, deleteScimToken, listScimTokens } from "../../lib/scim/tokens.ts";
import { USER_OR_OPERATOR } from "../http/accepted_callers.ts";
import type { App } from "../http/environment.ts";
import { pageOf, route } from "../http/route.ts";

const tokenSchema = z.object({ id: z.string(), name: z.string(), createdAt: z.string(), baseUrl: z.string() });

const path = "/api/nno/organizations/{orgId}/scim-tokens";
const common = { tag: "SCIM", accepts: USER_OR_OPERATOR, path, params: z.object({ orgId: fields.id }) };

export function scimTokenRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listScimTokens",
    summary: "List an organization's SCIM tokens (owner)",
    method: "get",
    query: fields.pageQuery,
    answer: pageOf(tokenSchema),
    errors: [404],
  }, (call, { params, query }) => listScimTokens(call, params.orgId, query));

  route(app, {
    ...common,
    id: "createScimToken",
    summary: "Make a SCIM token (owner)",
    method: "post",
    body: z.object({ name: fields.displayName.optional() }),
    answer: tokenSchema.extend({ token: z.string().describe("Shown only here") }),
    status: 201,
    errors: [404, 409],
  }, (call, { params, body }) => createScimToken(call, params.orgId, body.name));

  route(app, {
    ...common,
    id: "deleteScimToken",
    summary: "Delete a SCIM token (owner)",
    method: "delete",
    path: `${path}/{id}`,
    params: common.params.extend({ id: fields.id }),
    errors: [404],
  }, (call, { params }) => deleteScimToken(call, params.orgId, params.id));
}
