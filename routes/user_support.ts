/** What a user has, as an operator sees it and takes it away. */
import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { removePasskey, revokeFromUser } from "../lib/helpdesk/revocation.ts";
import {
  listUserApiKeys,
  listUserMemberships,
  listUserPasskeys,
  listUserSessions,
} from "../lib/helpdesk/user_details.ts";
import { sessionSchema } from "./account.ts";
import { OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";
import { organizationSchema } from "./organizations.ts";

const time = z.iso.datetime();
const membershipSchema = z.object({ ...organizationSchema.shape, roles: z.array(z.string()) }).meta({
  id: "Membership",
});
const passkeySchema = z.object({ id: z.string(), name: z.string().nullable(), backedUp: z.boolean(), createdAt: time })
  .meta({ id: "Passkey" });
const apiKeySchema = z.object({
  id: z.string(),
  name: z.string().nullable(),
  start: z.string().describe("The key's first characters."),
  enabled: z.boolean(),
  orgId: z.string().nullable(),
  organizationName: z.string().nullable(),
  scopes: z.array(z.string()),
  lastRequest: time.nullable(),
  expiresAt: time.nullable(),
}).meta({ id: "ApiKey" });

const USER = "/api/nno/users/{id}";
const common = { tag: "Users", accepts: OPERATOR, params: z.object({ id: fields.id }), errors: [404 as const] };
const list = { ...common, method: "get", query: fields.pageQuery } as const;
const flag = z.boolean().optional();

export function userSupportRoutes(app: App): void {
  route(app, {
    ...list,
    id: "listUserMemberships",
    summary: "List a user's organizations, with their roles",
    path: `${USER}/memberships`,
    answer: pageOf(membershipSchema),
  }, (call, { params, query }) => listUserMemberships(call, params.id, query));

  route(app, {
    ...list,
    id: "listUserSessions",
    summary: "List a user's sessions and CLI logins",
    path: `${USER}/sessions`,
    answer: pageOf(sessionSchema),
  }, (call, { params, query }) => listUserSessions(call, params.id, query));

  route(app, {
    ...list,
    id: "listUserApiKeys",
    summary: "List a user's API keys",
    path: `${USER}/api-keys`,
    answer: pageOf(apiKeySchema),
  }, (call, { params, query }) => listUserApiKeys(call, params.id, query));

  route(app, {
    ...list,
    id: "listUserPasskeys",
    summary: "List a user's passkeys",
    path: `${USER}/passkeys`,
    answer: pageOf(passkeySchema),
  }, (call, { params, query }) => listUserPasskeys(call, params.id, query));

  route(app, {
    ...common,
    id: "removeUserPasskey",
    summary: "Remove one of a user's passkeys",
    method: "delete",
    path: `${USER}/passkeys/{passkeyId}`,
    params: z.object({ id: fields.id, passkeyId: fields.id }),
  }, (call, { params }) => removePasskey(call, params.id, params.passkeyId));

  route(app, {
    ...common,
    id: "revokeFromUser",
    summary: "End a user's sessions, API keys, passkeys, second factor, password or linked accounts",
    description: "`sessions` includes CLI logins. At least one field must be true.",
    method: "post",
    path: `${USER}/revoke`,
    body: z.strictObject({
      sessions: flag,
      apiKeys: flag,
      passkeys: flag,
      twoFactor: flag,
      password: flag,
      linkedAccounts: flag,
    }),
    answer: z.object({
      sessions: z.boolean(),
      apiKeys: z.boolean(),
      passkeys: z.boolean(),
      twoFactor: z.boolean(),
      password: z.boolean(),
      linkedAccounts: z.boolean(),
    }),
  }, async (call, { params, body }) => {
    await revokeFromUser(call, params.id, body);
    return {
      sessions: false,
      apiKeys: false,
      passkeys: false,
      twoFactor: false,
      password: false,
      linkedAccounts: false,
      ...body,
    };
  });
}
