import { ok } from "../support/client.js";
import { draftConnection, linkedAccount } from "../support/sso.js";
import { EVERYONE, OWNERS, SESSIONS } from "./groups.js";

const ORG = "/api/nno/organizations/{orgId}";
const domain = "acme.test";

const inOrg = ({ orgId }) => ({ params: { orgId } });
async function withDomain({ iam, orgId }) {
  await ok(iam.operator.post(`/api/nno/organizations/${orgId}/domains`, { domain, verified: true }));
  return { params: { orgId, domain } };
}

const withConnection = (body) => async ({ iam, orgId }) => ({
  params: { orgId, id: await draftConnection(iam.operator, orgId) },
  body,
});
const social = () => ({ body: { provider: "github" } });

export const SSO_ROUTES = {
  [`GET ${ORG}/sso-connections`]: { admits: OWNERS, input: withConnection() },
  [`POST ${ORG}/sso-connections`]: {
    admits: OWNERS,
    status: 201,
    input: (scene) => ({ ...inOrg(scene), body: { type: "saml", enabled: false } }),
  },
  [`GET ${ORG}/sso-connections/{id}`]: { admits: OWNERS, input: withConnection() },
  [`PATCH ${ORG}/sso-connections/{id}`]: { admits: OWNERS, input: withConnection({ defaultRoles: ["admin"] }) },
  [`DELETE ${ORG}/sso-connections/{id}`]: { admits: OWNERS, status: 204, input: withConnection() },
  "POST /api/auth/sign-in/social": { admits: EVERYONE, input: social },
  "POST /api/auth/link-social": { admits: SESSIONS, recognizes: SESSIONS, input: social },
  "POST /api/auth/unlink-account": {
    admits: SESSIONS,
    recognizes: SESSIONS,
    input: async ({ iam, user }) => ({ body: { accountId: await linkedAccount(iam, user) } }),
  },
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
