/** The same pages serve an organization's endpoints and the platform's. */
import { findWebhook, type WebhookView } from "../../../lib/webhooks/endpoints.ts";
import { type Guard, mayChange, operator, ranked } from "../kit/guards.ts";
import type { UserPageContext } from "../kit/page_context.ts";
import { OPERATOR, ORGANIZATION, organizationPath } from "../paths.ts";

export interface ScopeContext extends UserPageContext {
  /** Null for the platform. */
  orgId: string | null;
  /** What the pages' paths begin with. */
  base: string;
  editable: boolean;
}

export interface EndpointContext extends ScopeContext {
  webhook: WebhookView;
  /** The endpoint's own page. */
  path: string;
}

export const SCOPES: Record<string, Guard<ScopeContext>> = {
  [OPERATOR]: async (context) =>
    Object.assign(await operator(context), { orgId: null, base: OPERATOR, editable: true }),
  [ORGANIZATION]: async (context) => {
    const admitted = await ranked("owner")(context);
    const orgId = admitted.organization.id;
    const editable = mayChange(admitted.call.caller, "owner");
    return Object.assign(admitted, { orgId, base: organizationPath(orgId, ""), editable });
  },
};

export function withEndpoint(scope: Guard<ScopeContext>): Guard<EndpointContext> {
  return async (context) => {
    const admitted = await scope(context);
    const webhook = await findWebhook(admitted.call, context.params.id, admitted.orgId);
    return Object.assign(admitted, { webhook, path: `${admitted.base}/webhooks/${webhook.id}` });
  };
}
