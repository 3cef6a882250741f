import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { deleteUser, listUsers, updateUser } from "../lib/users/users.ts";
import { OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";
import { searchQuery } from "../lib/core/search.ts";

const role = z.enum(["user", "platform-admin"]);

export const userSchema = z.object({
  id: z.string(),
  email: z.string(),
  name: z.string(),
  image: z.string().nullable(),
  emailVerified: z.boolean(),
  role,
  disabled: z.boolean(),
  createdAt: z.iso.datetime(),
  updatedAt: z.iso.datetime(),
}).meta({ id: "User" });

const common = { tag: "Users", accepts: OPERATOR };
const oneUser = { path: "/api/nno/users/{id}", params: z.object({ id: fields.id }) };

export function userRoutes(app: App): void {
  route(app, {
    ...common,
    id: "listUsers",
    summary: "List or search users, or find one by address",
    method: "get",
    path: "/api/nno/users",
    query: searchQuery.extend({ email: fields.email.optional() }),
    answer: pageOf(userSchema),
  }, (call, { query }) => listUsers(call, query));

  route(app, {
    ...common,
    ...oneUser,
    id: "setUserStanding",
    summary: "Set a user's role, or disable them",
    method: "patch",
    body: z.object({ role: z.string().trim().toLowerCase().pipe(role).optional(), disabled: z.boolean().optional() }),
    answer: userSchema,
    errors: [404, 409],
  }, (call, { params, body }) => updateUser(call, params.id, body));

  route(app, {
    ...common,
    ...oneUser,
    id: "deleteUser",
    summary: "Delete a user who is no organization's only owner",
    method: "delete",
    errors: [404, 409],
  }, (call, { params }) => deleteUser(call, params.id));
}
