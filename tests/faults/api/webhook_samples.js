import { ok } from "../../support/client.js";
import { endpointWithDelivery, quietEndpoint, WEBHOOKS } from "../../support/webhooks.js";

const ONE = `${WEBHOOKS}/{id}`;

function ofEndpoint(s) {
  const made = s.orgId.then((orgId) => ok(s.operator.post(WEBHOOKS, quietEndpoint(s.iam, orgId))));
  return { as: s.owner, path: { id: made.then(({ id }) => id) } };
}

export const WEBHOOK_SAMPLES = {
  [`POST ${WEBHOOKS}`]: (s) => ({ as: s.owner, body: quietEndpoint(s.iam, s.orgId) }),
  [`GET ${WEBHOOKS}`]: (s) => ({ as: s.owner, query: { orgId: s.orgId } }),
  [`GET ${ONE}`]: ofEndpoint,
  [`PATCH ${ONE}`]: (s) => ({ ...ofEndpoint(s), body: { types: ["domain.verified"], enabled: false } }),
  [`DELETE ${ONE}`]: ofEndpoint,
  [`POST ${ONE}/rotate-secret`]: (s) => ({ ...ofEndpoint(s), body: { overlapSeconds: 60 } }),
  [`GET ${ONE}/deliveries`]: ofEndpoint,
  [`POST ${ONE}/test`]: ofEndpoint,
  [`POST ${ONE}/replay`]: ofEndpoint,
  [`POST ${ONE}/deliveries/{deliveryId}/replay`]: (s) => {
    const made = s.orgId.then((orgId) => endpointWithDelivery(s.iam, orgId));
    return {
      as: s.owner,
      path: { id: made.then(({ id }) => id), deliveryId: made.then(({ deliveryId }) => deliveryId) },
    };
  },
};
