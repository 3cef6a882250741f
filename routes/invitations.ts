import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import {
  createInvitation,
  listInvitations,
  resendInvitation,
  revokeInvitation,
} from "../lib/organizations/invitations.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const invitationSchema = z.object({
  id: z.string(),
  organizationId: z.string(),
  email: z.string(),
  role: z.string().describe("Role names joined by commas."),
  status: z.string(),
  expiresAt: z.int(),
  inviterId: z.string(),
  createdAt: z.int(),
}).meta({ id: "Invitation", description: "Times are Unix seconds." });

const common = { tag: "Members and invitations", accepts: USER_OR_OPERATOR };
const all = { path: "/api/nno/organizations/{orgId}/invitations", params: z.object({ orgId: fields.id }) };
const one = { path: `${all.path}/{id}`, params: all.params.extend({ id: fields.id }) };

export function invitationRoutes(app: App): void {
  route(app, {
    ...common,
    ...all,
    id: "listPendingInvitations",
    summary: "List pending invitations (admin)",
    method: "get",
    query: fields.pageQuery,
    answer: pageOf(invitationSchema),
    errors: [404],
  }, (call, { params, query }) => listInvitations(call, params.orgId, query));

  route(app, {
    ...common,
    ...all,
    id: "inviteByEmail",
    summary: "Invite someone by mail (admin)",
    description:
      "`role` names built-in or custom roles, as a list or joined by commas; only an owner invites an owner. " +
      "`inviterId` counts only with the operator key.",
    method: "post",
    body: z.object({
      email: fields.email,
      role: fields.roleNames.default(["member"]),
      inviterId: fields.id.optional(),
    }),
    status: 201,
    answer: invitationSchema,
    errors: [404, 409, 429],
  }, (call, { params, body }) => createInvitation(call, params.orgId, { ...body, roles: body.role }));

  route(app, {
    ...common,
    id: "resendInvitation",
    summary: "Mail a pending invitation again, and renew its seven days (admin)",
    method: "post",
    path: `${one.path}/resend`,
    params: one.params,
    answer: invitationSchema,
    errors: [404, 429],
  }, (call, { params }) => resendInvitation(call, params.orgId, params.id));

  route(app, {
    ...common,
    id: "revokeInvitation",
    summary: "Revoke a pending invitation (admin)",
    method: "delete",
    ...one,
    answer: z.object({ id: z.string() }),
    errors: [404],
  }, async (call, { params: { orgId, id } }) => {
    await revokeInvitation(call, orgId, id);
    return { id };
  });
}
