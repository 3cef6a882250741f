import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { addDomain, domainName, listDomains, removeDomain, verifyDomain } from "../lib/directory/domains.ts";
import { groupName, readGroupRoles, setGroupRoles } from "../lib/directory/group_roles.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const domainSchema = z.object({
  domain: z.string(),
  verified: z.boolean(),
  record: z.object({ name: z.string(), value: z.string() }).describe("The TXT record that proves it"),
}).meta({ id: "Domain" });

const groupRolesSchema = z.object({ groups: z.record(z.string(), z.array(z.string())) }).meta({ id: "GroupRoles" });

const ORG = "/api/nno/organizations/{orgId}";
const common = { tag: "Single sign-on", accepts: USER_OR_OPERATOR, params: z.object({ orgId: fields.id }) };
const oneDomain = { ...common, params: common.params.extend({ domain: domainName }) };

export function directoryRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listDomains",
    summary: "List an organization's domains (owner)",
    method: "get",
    path: `${ORG}/domains`,
    query: fields.pageQuery,
    answer: pageOf(domainSchema),
    errors: [404],
  }, (call, { params, query }) => listDomains(call, params.orgId, query));

  route(app, {
    ...common,
    id: "addDomain",
    summary: "Add a domain (owner), or vouch for one (operator)",
    method: "post",
    path: `${ORG}/domains`,
    body: z.object({ domain: domainName, verified: z.boolean().optional() }),
    answer: domainSchema,
    status: 201,
    errors: [404, 409],
  }, (call, { params, body }) => addDomain(call, params.orgId, body));

  route(app, {
    ...oneDomain,
    id: "verifyDomain",
    summary: "Verify a domain by its TXT record (owner)",
    method: "post",
    path: `${ORG}/domains/{domain}/verify`,
    answer: domainSchema,
    errors: [404, 409, 502],
  }, (call, { params }) => verifyDomain(call, params.orgId, params.domain));

  route(app, {
    ...oneDomain,
    id: "removeDomain",
    summary: "Remove a domain (owner)",
    method: "delete",
    path: `${ORG}/domains/{domain}`,
    errors: [404, 409],
  }, (call, { params }) => removeDomain(call, params.orgId, params.domain));

  route(app, {
    ...common,
    id: "getGroupRoles",
    summary: "Read the roles that groups give (owner)",
    method: "get",
    path: `${ORG}/group-roles`,
    answer: groupRolesSchema,
    errors: [404],
  }, (call, { params }) => readGroupRoles(call, params.orgId));

  route(app, {
    ...common,
    id: "setGroupRoles",
    summary: "Replace the roles that groups give (owner)",
    method: "put",
    path: `${ORG}/group-roles`,
    body: z.object({ groups: z.record(groupName, z.array(fields.roleName)) }),
    answer: groupRolesSchema,
    errors: [404, 409],
  }, (call, { params, body }) => setGroupRoles(call, params.orgId, body));
}
