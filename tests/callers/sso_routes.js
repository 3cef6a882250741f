import { ok } from "../support/client.js";
import { OWNERS } from "./groups.js";

const ORG = "/api/nno/organizations/{orgId}";
const domain = "acme.test";

const inOrg = ({ orgId }) => ({ params: { orgId } });
async function withDomain({ iam, orgId }) {
  await ok(iam.operator.post(`/api/nno/organizations/${orgId}/domains`, { domain, verified: true }));
  return { params: { orgId, domain } };
}

export const SSO_ROUTES = {
  [`GET ${ORG}/domains`]: { admits: OWNERS, input: withDomain },
  [`POST ${ORG}/domains`]: { admits: OWNERS, status: 201, input: (scene) => ({ ...inOrg(scene), body: { domain } }) },
  [`POST ${ORG}/domains/{domain}/verify`]: { admits: OWNERS, input: withDomain },
  [`DELETE ${ORG}/domains/{domain}`]: { admits: OWNERS, status: 204, input: withDomain },
  [`GET ${ORG}/group-roles`]: { admits: OWNERS, input: inOrg },
  [`PUT ${ORG}/group-roles`]: {
    admits: OWNERS,
    input: (scene) => ({ ...inOrg(scene), body: { groups: { Finance: ["billing"] } } }),
  },
};
