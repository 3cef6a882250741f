import { quietEndpoint, WEBHOOKS } from "../support/webhooks.js";
import { OPERATORS, OWNERS } from "./groups.js";

const ONE = `${WEBHOOKS}/{id}`;

/** A row for the organization's endpoint, and one for the platform's. */
const inBothScopes = (input, status) => [
  { admits: OWNERS, status, input: ({ iam, orgId, webhook }) => input({ iam, orgId, params: webhook }) },
  { admits: OPERATORS, status, input: ({ iam, platformWebhook }) => input({ iam, params: platformWebhook }) },
];
const ofEndpoint = (body) => ({ params }) => ({ params, body });

export const WEBHOOK_ROUTES = {
  [`POST ${WEBHOOKS}`]: inBothScopes(({ iam, orgId }) => ({ body: quietEndpoint(iam, orgId) }), 201),
  [`GET ${WEBHOOKS}`]: inBothScopes(({ orgId }) => ({ query: orgId && { orgId } })),
  [`GET ${ONE}`]: inBothScopes(ofEndpoint()),
  [`PATCH ${ONE}`]: inBothScopes(ofEndpoint({ enabled: false })),
  [`DELETE ${ONE}`]: inBothScopes(ofEndpoint(), 204),
  [`POST ${ONE}/rotate-secret`]: inBothScopes(ofEndpoint({})),
  [`GET ${ONE}/deliveries`]: inBothScopes(ofEndpoint()),
  [`POST ${ONE}/test`]: inBothScopes(ofEndpoint()),
  [`POST ${ONE}/replay`]: inBothScopes(ofEndpoint(), 204),
  [`POST ${ONE}/deliveries/{deliveryId}/replay`]: inBothScopes(ofEndpoint()),
};
