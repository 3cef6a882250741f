import { ok } from "../../support/client.js";
import { unique } from "../../support/driver.js";
import { draftConnection } from "../../support/sso.js";

const ORG = "/api/nno/organizations/{orgId}";

const inOrg = (s) => ({ as: s.owner, path: { orgId: s.orgId } });
const newDomain = () => `${unique("acme")}.test`;

async function verifiedDomain(s) {
  const body = { domain: newDomain(), verified: true };
  return (await ok(s.operator.post(`/api/nno/organizations/${await s.orgId}/domains`, body))).domain;
}
const oneDomain = (s) => ({ as: s.owner, path: { orgId: s.orgId, domain: verifiedDomain(s) } });
const oneConnection = (s) => ({
  as: s.owner,
  path: { orgId: s.orgId, id: s.orgId.then((orgId) => draftConnection(s.operator, orgId)) },
});
const social = { provider: "github", callbackURL: "/console" };

export const SSO_SAMPLES = {
  [`GET ${ORG}/sso-connections`]: inOrg,
  [`POST ${ORG}/sso-connections`]: (s) => ({ ...inOrg(s), body: { type: "oidc", enabled: false } }),
  [`GET ${ORG}/sso-connections/{id}`]: oneConnection,
  [`PATCH ${ORG}/sso-connections/{id}`]: (s) => ({ ...oneConnection(s), body: { attributes: { email: "upn" } } }),
  [`DELETE ${ORG}/sso-connections/{id}`]: oneConnection,
  "POST /api/auth/sign-in/social": () => ({ body: social }),
  "POST /api/auth/link-social": (s) => ({ as: s.user, body: social }),
  "POST /api/auth/unlink-account": (s) => ({ as: s.user, body: { accountId: s.linkedAccountId } }),
  [`GET ${ORG}/domains`]: inOrg,
  [`POST ${ORG}/domains`]: (s) => ({ ...inOrg(s), body: { domain: newDomain() } }),
  [`POST ${ORG}/domains/{domain}/verify`]: oneDomain,
  [`DELETE ${ORG}/domains/{domain}`]: oneDomain,
  [`GET ${ORG}/group-roles`]: inOrg,
  [`PUT ${ORG}/group-roles`]: (s) => ({ ...inOrg(s), body: { groups: { Staff: ["admin"] } } }),
};
