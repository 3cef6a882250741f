/** A user's own profile and sessions. */
import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { listSessions, revokeSession } from "../lib/users/sessions.ts";
import { updateProfile, userView } from "../lib/users/users.ts";
import { USER } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";
import { userSchema } from "./users.ts";

export const sessionSchema = z.object({
  id: z.string(),
  kind: z.enum(["browser", "cli"]),
  current: z.boolean(),
  ipAddress: z.string().nullable(),
  userAgent: z.string().nullable(),
  createdAt: z.iso.datetime(),
  expiresAt: z.iso.datetime(),
}).meta({ id: "Session" });

const common = { tag: "Account", accepts: USER };

export function accountRoutes(app: App): void {
  route(app, {
    ...common,
    id: "getProfile",
    summary: "The caller's profile",
    method: "get",
    path: "/api/auth/profile",
    answer: userSchema,
  }, ({ caller }) => userView(caller.user));

  route(app, {
    ...common,
    id: "updateProfile",
    summary: "Change the caller's name or image",
    method: "patch",
    path: "/api/auth/profile",
    body: z.object({ name: fields.displayName.optional(), image: fields.imageOrNone }),
    answer: userSchema,
  }, (call, { body }) => updateProfile(call, body));

  route(app, {
    ...common,
    id: "listSessions",
    summary: "List the caller's sessions and CLI logins",
    method: "get",
    path: "/api/sessions",
    query: fields.pageQuery,
    answer: pageOf(sessionSchema),
  }, (call, { query }) => listSessions(call, query));

  route(app, {
    ...common,
    id: "deleteSession",
    summary: "End one of the caller's sessions or CLI logins",
    method: "delete",
    path: "/api/sessions/{id}",
    params: z.object({ id: fields.id }),
    errors: [404],
  }, (call, { params }) => revokeSession(call, params.id));
}
