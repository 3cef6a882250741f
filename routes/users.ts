import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { searchQuery } from "../lib/core/search.ts";
import { findUser } from "../lib/helpdesk/user_details.ts";
import { createUser, updateUser } from "../lib/helpdesk/user_records.ts";
import { deleteUser, listUsers } from "../lib/users/users.ts";
import { OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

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

const userDetailsSchema = z.object({
  ...userSchema.shape,
  lastSignInAt: z.iso.datetime().nullable().describe("Accurate to a minute."),
  twoFactorEnabled: z.boolean(),
  signInMethods: z.array(z.string()).describe(
    "`link`, and those of `password`, `passkey` and linked providers that apply.",
  ),
}).meta({ id: "UserDetails" });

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
    id: "createUser",
    summary: "Create a user without a password",
    method: "post",
    path: "/api/nno/users",
    body: z.object({ email: fields.email, name: fields.displayName.optional(), emailVerified: z.boolean().optional() }),
    status: 201,
    answer: userSchema,
    errors: [409],
  }, (call, { body }) => createUser(call, body));

  route(app, {
    ...common,
    ...oneUser,
    id: "getUser",
    summary: "A user, with their last sign-in and ways to sign in",
    method: "get",
    answer: userDetailsSchema,
    errors: [404],
  }, (call, { params }) => findUser(call, params.id));

  route(app, {
    ...common,
    ...oneUser,
    id: "setUserStanding",
    summary: "Change a user's name, address or role, or disable them",
    description: "A new address is unverified and is mailed a link. Links to the old one end.",
    method: "patch",
    body: z.object({
      // Sign-up takes an empty name, and a client may send back the record that it read.
      name: fields.displayName.or(z.literal("")).optional(),
      email: fields.email.optional(),
      role: z.string().trim().toLowerCase().pipe(role).optional(),
      disabled: z.boolean().optional(),
    }),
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
