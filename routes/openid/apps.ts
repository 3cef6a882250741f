import { z } from "@hono/zod-openapi";
import * as fields from "../../lib/core/fields.ts";
import {
  deleteApp,
  findApp,
  listApps,
  redirectUris,
  registerApp,
  rotateAppSecret,
  updateApp,
} from "../../lib/openid/apps.ts";
import { listConsents, withdrawConsent } from "../../lib/openid/consents.ts";
import { SCOPES } from "../../lib/openid/scopes.ts";
import { OPERATOR, USER } from "../http/accepted_callers.ts";
import type { App } from "../http/environment.ts";
import { pageOf, route } from "../http/route.ts";

const text = z.string();
const type = z.enum(["confidential", "public"]);
const settings = z.object({
  name: fields.displayName,
  redirectUris: redirectUris.min(1),
  postLogoutRedirectUris: redirectUris,
  firstParty: z.boolean(),
  orgId: fields.id.nullable(),
});
const appSchema = z.object({ clientId: text, type, ...settings.shape, createdAt: z.iso.datetime() }).meta({
  id: "App",
});
const params = z.object({ clientId: fields.id });

const tag = "OpenID provider";
const allApps = { tag, accepts: OPERATOR, path: "/api/nno/apps" };
const oneApp = { ...allApps, path: "/api/nno/apps/{clientId}", params, errors: [404 as const] };

export function appRoutes(app: App): void {
  route(app, {
    ...allApps,
    id: "registerApp",
    summary: "Register an app; its secret is shown only here",
    method: "post",
    body: settings.partial({ postLogoutRedirectUris: true, firstParty: true, orgId: true }).extend({ type }),
    status: 201,
    answer: z.object({ ...appSchema.shape, clientSecret: text.optional() }),
    errors: [404],
  }, (call, { body }) => registerApp(call, { postLogoutRedirectUris: [], firstParty: false, orgId: null, ...body }));

  route(app, {
    ...allApps,
    id: "listApps",
    summary: "List apps, the newest first",
    method: "get",
    query: fields.pageQuery,
    answer: pageOf(appSchema),
  }, (call, { query }) => listApps(call, query));

  route(app, {
    ...oneApp,
    id: "getApp",
    summary: "Read an app",
    method: "get",
    answer: appSchema,
  }, (call, { params }) => findApp(call, params.clientId));

  route(app, {
    ...oneApp,
    id: "updateApp",
    summary: "Change an app; its type stays",
    method: "patch",
    body: settings.partial(),
    answer: appSchema,
  }, (call, { params, body }) => updateApp(call, params.clientId, body));

  route(app, {
    ...oneApp,
    id: "deleteApp",
    summary: "Delete an app, which ends its tokens",
    method: "delete",
  }, (call, { params }) => deleteApp(call, params.clientId));

  route(app, {
    ...oneApp,
    id: "rotateAppSecret",
    summary: "Replace an app's secret; the old one ends at once",
    method: "post",
    path: `${oneApp.path}/rotate-secret`,
    answer: z.object({ clientSecret: text }),
    errors: [404, 409],
  }, async (call, { params }) => ({ clientSecret: await rotateAppSecret(call, params.clientId) }));

  route(app, {
    id: "listConsents",
    tag,
    summary: "List the apps that are connected to your account",
    method: "get",
    path: "/api/nno/consents",
    accepts: USER,
    query: fields.pageQuery,
    answer: pageOf(
      z.object({ clientId: text, name: text, scopes: z.array(z.enum(SCOPES)), createdAt: z.iso.datetime() }),
    ),
  }, (call, { query }) => listConsents(call, query));

  route(app, {
    id: "withdrawConsent",
    tag,
    summary: "Disconnect an app from your account, which ends its tokens",
    method: "delete",
    path: "/api/nno/consents/{clientId}",
    accepts: USER,
    params,
    errors: [404],
  }, (call, { params }) => withdrawConsent(call, params.clientId));
}
