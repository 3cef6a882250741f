import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { readPolicy, updatePolicy } from "../lib/organizations/policy.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { route } from "./http/route.ts";

const requirements = { requireMfa: z.boolean(), requireSso: z.boolean() };

const common = {
  tag: "Organizations",
  path: "/api/nno/organizations/{orgId}/policy",
  accepts: USER_OR_OPERATOR,
  params: z.object({ orgId: fields.id }),
  answer: z.object(requirements).meta({ id: "Policy" }),
};

export function policyRoutes(app: App): void {
  route(app, {
    ...common,
    id: "getPolicy",
    summary: "What the organization requires of a session (admin)",
    method: "get",
    errors: [404],
  }, (call, { params }) => readPolicy(call, params.orgId));

  route(app, {
    ...common,
    id: "updatePolicy",
    summary: "Require a second factor or single sign-on (owner)",
    description: "An owner can turn on only what their own session meets.",
    method: "patch",
    // Strict, so that a misspelt requirement is not taken for one that is on.
    body: z.strictObject(requirements).partial(),
    errors: [404, 409],
  }, (call, { params, body }) => updatePolicy(call, params.orgId, body));
}
