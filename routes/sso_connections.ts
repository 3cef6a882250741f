import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import {
  connectionFields,
  createConnection,
  deleteConnection,
  findConnection,
  listConnections,
  updateConnection,
} from "../lib/sso/connections.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const type = z.enum(["oidc", "saml"]);
const text = z.string().optional();

const connectionSchema = z.object({
  id: z.string(),
  type,
  enabled: z.boolean(),
  issuer: z.string().nullable().describe("The provider's issuer or entity ID"),
  defaultRoles: z.array(z.string()),
  attributes: z.object({ email: text, name: text, groups: text }),
  createdAt: z.string(),
  redirectUri: text.describe("OIDC: ours, to enter at the provider"),
  clientId: text,
  tokenAuthMethod: text,
  acsUrl: text.describe("SAML: ours, to enter at the provider"),
  entityId: text.describe("SAML: ours"),
  metadataUrl: text.describe("SAML: ours"),
  providerMetadataUrl: z.string().nullish(),
  certificateExpiresAt: text,
}).meta({ id: "SsoConnection" });

const all = {
  tag: "Single sign-on",
  accepts: USER_OR_OPERATOR,
  path: "/api/nno/organizations/{orgId}/sso-connections",
  params: z.object({ orgId: fields.id }),
};
const one = { ...all, path: `${all.path}/{id}`, params: all.params.extend({ id: fields.id }) };

export function ssoConnectionRoutes(app: App): void {
  route(app, {
    ...all,
    id: "listSsoConnections",
    summary: "List an organization's connections (owner)",
    method: "get",
    query: fields.pageQuery,
    answer: pageOf(connectionSchema),
    errors: [404],
  }, (call, { params, query }) => listConnections(call, params.orgId, query));

  route(app, {
    ...all,
    id: "createSsoConnection",
    summary: "Connect an identity provider (owner)",
    description: "OIDC needs `issuer`, `clientId` and `clientSecret`, and SAML `metadataXml` or `metadataUrl`. " +
      "With `enabled: false` they may follow later.",
    method: "post",
    body: connectionFields.extend({ type }),
    answer: connectionSchema,
    status: 201,
    errors: [404, 409],
  }, (call, { params, body }) => createConnection(call, params.orgId, body));

  route(app, {
    ...one,
    id: "getSsoConnection",
    summary: "Read a connection (owner)",
    method: "get",
    answer: connectionSchema,
    errors: [404],
  }, (call, { params }) => findConnection(call, params.orgId, params.id));

  route(app, {
    ...one,
    id: "updateSsoConnection",
    summary: "Change a connection (owner)",
    method: "patch",
    body: connectionFields,
    answer: connectionSchema,
    errors: [404, 409],
  }, (call, { params, body }) => updateConnection(call, params.orgId, params.id, body));

  route(app, {
    ...one,
    id: "deleteSsoConnection",
    summary: "Delete a connection, and end the sessions that it made (owner)",
    method: "delete",
    errors: [404, 409],
  }, (call, { params }) => deleteConnection(call, params.orgId, params.id));
}
