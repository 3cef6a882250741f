import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { LIMITS } from "../lib/core/limits.ts";
import { deleteService, listServices, registerService } from "../lib/services/registered_services.ts";
import { issueServiceToken, SERVICE_TOKEN_SECONDS } from "../lib/services/service_tokens.ts";
import { publishedKeys, rotateSigningKey } from "../lib/services/signing_keys.ts";
import { ANYONE, OPERATOR, SERVICE_SECRET } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const serviceSchema = z.object({ serviceId: z.string(), targets: z.array(z.string()), createdAt: z.iso.datetime() })
  .meta({ id: "Service" });

const text = z.string();
const anyJwk = z.object({ kty: text, kid: text, alg: text, use: text });
const jwkSchema = z.union([anyJwk.extend({ crv: text, x: text, y: text }), anyJwk.extend({ n: text, e: text })]);

const tag = "Services";

export function serviceRoutes(app: App): void {
  route(app, {
    id: "issueServiceToken",
    tag,
    summary: "Issue a five-minute JWT for calling another service",
    method: "post",
    path: "/api/nno/service-token",
    accepts: SERVICE_SECRET,
    body: z.object({ serviceId: fields.serviceId, targetService: fields.serviceId }),
    answer: z.object({ token: z.string(), tokenType: z.literal("Bearer"), expiresIn: z.int() }),
  }, async (call, { body }) => ({
    token: await issueServiceToken(call, body.serviceId, body.targetService),
    tokenType: "Bearer" as const,
    expiresIn: SERVICE_TOKEN_SECONDS,
  }));

  route(app, {
    id: "registerService",
    tag,
    summary: "Register a service; its secret is shown only here",
    method: "post",
    path: "/api/nno/services",
    accepts: OPERATOR,
    body: z.object({ serviceId: fields.serviceId, targets: z.array(fields.serviceId).max(LIMITS.targetsPerService) }),
    status: 201,
    answer: z.object({ ...serviceSchema.shape, secret: z.string() }),
    errors: [409],
  }, (call, { body }) => registerService(call, body.serviceId, body.targets));

  route(app, {
    id: "listServices",
    tag,
    summary: "List registered services",
    method: "get",
    path: "/api/nno/services",
    accepts: OPERATOR,
    query: fields.pageQuery,
    answer: pageOf(serviceSchema),
  }, (call, { query }) => listServices(call, query));

  route(app, {
    id: "deleteService",
    tag,
    summary: "Delete a service; its tokens last until they expire",
    method: "delete",
    path: "/api/nno/services/{serviceId}",
    accepts: OPERATOR,
    params: z.object({ serviceId: fields.serviceId }),
    errors: [404],
  }, (call, { params }) => deleteService(call, params.serviceId));

  route(app, {
    id: "getJwks",
    tag,
    summary: "The public keys that verify service tokens and ID tokens",
    method: "get",
    path: "/.well-known/jwks.json",
    accepts: ANYONE,
    answer: z.object({ keys: z.array(jwkSchema) }),
  }, async ({ instance }) => ({
    keys: (await publishedKeys(instance)).map(({ kid, alg, publicJwk }) => ({ ...publicJwk, kid, alg, use: "sig" })),
  }));

  route(app, {
    id: "rotateSigningKey",
    tag,
    summary: "Sign with new keys; the old ones stay published for an hour",
    method: "post",
    path: "/api/nno/signing-keys/rotate",
    accepts: OPERATOR,
    answer: z.object({ kid: z.string() }),
  }, async (call) => ({ kid: await rotateSigningKey(call) }));
}
