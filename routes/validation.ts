/** The routes that a gateway calls on every request. */
import { z } from "@hono/zod-openapi";
import { checkPermissions } from "../lib/access/check.ts";
import { activeContextOf, contextOf } from "../lib/access/context.ts";
import { REASONS } from "../lib/access/permissions.ts";
import { identifyApiKey, identifySession } from "../lib/authentication/identify.ts";
import { fieldError } from "../lib/core/errors.ts";
import * as fields from "../lib/core/fields.ts";
import { LIMITS } from "../lib/core/limits.ts";
import { POLICY_REASONS, SIGN_IN_METHODS } from "../lib/core/sign_in_record.ts";
import { SERVICE, USER_API_KEY_OR_SERVICE, USER_OR_API_KEY } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { route } from "./http/route.ts";
import { organizationSchema } from "./organizations.ts";
import { userSchema } from "./users.ts";

const contextSchema = z.object({
  userId: z.string(),
  role: z.string(),
  platformId: z.string().nullable(),
  user: z.object(
    userSchema.pick({ id: true, email: true, name: true, image: true, emailVerified: true, role: true }).shape,
  ),
  session: z.object({
    id: z.string(),
    kind: z.enum(["browser", "cli", "api-key"]),
    expiresAt: z.iso.datetime().nullable(),
    methods: z.array(z.enum(SIGN_IN_METHODS)),
  }),
  tenant: z.object({
    ...organizationSchema.pick({ id: true, slug: true, name: true, orgType: true, status: true }).shape,
    roles: z.array(z.string()),
  }).nullable(),
  permissions: z.array(z.string()),
  denied: z.array(z.string()),
  unmetPolicy: z.enum(POLICY_REASONS).optional(),
}).meta({ id: "Context" });

const tag = "Validation";

export function validationRoutes(app: App): void {
  route(app, {
    id: "getContext",
    tag,
    summary: "Who is calling, and what they may do",
    method: "get",
    path: "/api/nno/session",
    accepts: USER_OR_API_KEY,
    query: z.object({ orgId: fields.id.optional() }),
    placesCallerIn: "query",
    answer: contextSchema,
    errors: [404],
  }, ({ instance, caller }, { query }) => contextOf(caller, instance.now(), query.orgId));

  route(app, {
    id: "validateSession",
    tag,
    summary: "Validate a session token, a session cookie's value or a CLI access token",
    method: "post",
    path: "/api/validate-session",
    accepts: SERVICE,
    readOnly: true,
    body: z.object({ token: fields.token, orgId: fields.id.optional() }),
    answer: z.object({ valid: z.literal(true), ...contextSchema.shape }),
    errors: [404],
  }, async ({ instance }, { body }) => {
    const subject = await identifySession(instance, body.token, body.orgId);
    if (!subject) throw fieldError("UNAUTHORIZED", "token", "not a live session");
    return { valid: true as const, ...activeContextOf(subject, instance.now(), body.orgId) };
  });

  route(app, {
    id: "validateApiKey",
    tag,
    summary: "Validate an API key",
    method: "post",
    path: "/api/nno/apikey/validate",
    accepts: SERVICE,
    readOnly: true,
    body: z.object({ key: fields.token, orgId: fields.id.optional() }),
    answer: z.object({ valid: z.literal(true), keyId: z.string(), ...contextSchema.shape }),
  }, async ({ instance }, { body }) => {
    const subject = await identifyApiKey(instance, body.key, body.orgId);
    if (!subject) throw fieldError("UNAUTHORIZED", "key", "not a live API key");
    return {
      valid: true as const,
      keyId: subject.credential.id,
      ...activeContextOf(subject, instance.now(), body.orgId),
    };
  });

  route(app, {
    id: "checkPermissions",
    tag,
    summary: "Decide permissions",
    description: "For the caller or, when an admin or a service asks, for `userId`.",
    method: "post",
    path: "/api/nno/check",
    accepts: USER_API_KEY_OR_SERVICE,
    readOnly: true,
    body: z.object({
      permissions: z.array(fields.concretePermission).min(1).max(LIMITS.permissionsPerCheck),
      orgId: fields.id.optional(),
      userId: fields.id.optional(),
    }),
    placesCallerIn: "body",
    answer: z.object({
      allowed: z.boolean(),
      results: z.array(
        z.object({
          permission: z.string(),
          allowed: z.boolean(),
          reason: z.enum(REASONS),
          source: z.string().optional(),
        }),
      ),
    }),
    errors: [404],
  }, async (call, { body }) => {
    const answer = await checkPermissions(call, body);
    for (const { allowed, reason } of answer.results) call.instance.meter?.decision(allowed, reason);
    return answer;
  });

  route(app, {
    id: "whoami",
    tag,
    summary: "The caller in brief, for command-line tools",
    method: "post",
    path: "/api/v1/cli/whoami",
    accepts: USER_OR_API_KEY,
    readOnly: true,
    answer: z.object({ email: z.string(), platformId: z.string(), role: z.string(), expiresAt: z.string() }),
  }, ({ instance, caller }) => {
    const { user, platformId, role, session } = contextOf(caller, instance.now());
    return { email: user.email, platformId: platformId ?? "", role, expiresAt: session.expiresAt ?? "" };
  });
}
