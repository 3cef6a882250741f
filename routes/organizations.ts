import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { searchQuery } from "../lib/core/search.ts";
import { bootstrap } from "../lib/organizations/bootstrap.ts";
import { setUpOrganization } from "../lib/organizations/org_setup.ts";
import { createOrganization, findOrganizationBySlug, listOrganizations } from "../lib/organizations/organizations.ts";
import { setOrganizationStatus, setPlatformStatus } from "../lib/organizations/suspension.ts";
import { COOKIE, OPERATOR, OPERATOR_KEY, SERVICE, USER_OR_SERVICE } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { json, pageOf, route } from "./http/route.ts";

const orgType = z.enum(["tenant", "nno-operator"]);
const status = z.enum(["active", "suspended"]);

export const organizationSchema = z.object({
  id: z.string(),
  name: z.string(),
  slug: z.string(),
  orgType,
  platformId: z.string().nullable(),
  status,
  createdAt: z.iso.datetime(),
}).meta({ id: "Organization" });

const bootstrapSchema = z.object({ orgId: z.string(), slug: z.string(), ownerId: z.string() });
const platformStatusSchema = z.object({ platformId: fields.id, status });

const tag = "Organizations";

export function organizationRoutes(app: App): void {
  route(app, {
    id: "setUpOrganization",
    tag,
    summary: "Create an organization with its platform, and switch to it",
    method: "post",
    path: "/api/nno/org-setup",
    accepts: COOKIE,
    body: z.object({ name: fields.displayName, slug: fields.slug }),
    status: 201,
    answer: z.object({ orgId: z.string(), platformId: z.string(), slug: z.string(), name: z.string() }),
    errors: [409, 502],
  }, (call, { body }) => setUpOrganization(call, body));

  route(app, {
    id: "createOrganizationForOwner",
    tag,
    summary: "Create an organization for a user",
    method: "post",
    path: "/api/nno/organizations",
    accepts: OPERATOR,
    body: z.object({
      name: fields.displayName,
      slug: fields.slug,
      ownerId: fields.id,
      orgType: orgType.default("tenant"),
      platformId: fields.id.nullish(),
    }),
    status: 201,
    answer: organizationSchema,
    errors: [404, 409],
  }, (call, { body }) => createOrganization(call, body));

  route(app, {
    id: "listAllOrganizations",
    tag,
    summary: "List every organization",
    method: "get",
    path: "/api/nno/organizations",
    accepts: OPERATOR,
    query: searchQuery,
    answer: pageOf(organizationSchema),
  }, (call, { query }) => listOrganizations(call, query));

  route(app, {
    id: "getOrganizationBySlug",
    tag,
    summary: "Look up an organization (member or service)",
    method: "get",
    path: "/api/nno/organizations/{slug}",
    accepts: USER_OR_SERVICE,
    params: z.object({ slug: fields.id }),
    answer: organizationSchema,
    errors: [404],
  }, (call, { params }) => findOrganizationBySlug(call, params.slug));

  route(app, {
    id: "bootstrap",
    tag,
    summary: "Create the operator organization and the first platform-admin",
    method: "post",
    path: "/api/nno/bootstrap",
    accepts: OPERATOR_KEY,
    body: z.object({ email: fields.email.optional() }),
    responses: { 200: json(bootstrapSchema, "It existed already"), 201: json(bootstrapSchema, "Created") },
    errors: [409],
  }, async (call, { body }, c) => {
    const { created, ...answer } = await bootstrap(call, body.email);
    return c.json(answer, created ? 201 : 200);
  });

  route(app, {
    id: "setOrganizationStatus",
    tag,
    summary: "Suspend or resume an organization, with a platform or without",
    method: "post",
    path: "/api/nno/organizations/{orgId}/status",
    accepts: OPERATOR,
    params: z.object({ orgId: fields.id }),
    body: z.object({ status }),
    answer: organizationSchema,
    errors: [404, 409],
  }, (call, { params, body }) => setOrganizationStatus(call, params.orgId, body.status));

  route(app, {
    id: "setPlatformStatus",
    tag,
    summary: "Suspend or resume a platform",
    description: "Of services, only `registry` may.",
    method: "post",
    path: "/internal/platform-status",
    accepts: SERVICE,
    body: platformStatusSchema,
    answer: platformStatusSchema,
    errors: [404],
  }, async (call, { body }) => {
    await setPlatformStatus(call, body.platformId, body.status);
    return body;
  });
}
