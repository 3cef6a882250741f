import { ok } from "../../support/client.js";
import { unique } from "../../support/driver.js";

const ORG = "/api/nno/organizations/{orgId}";

const inOrg = (s) => ({ as: s.owner, path: { orgId: s.orgId } });
const newDomain = () => `${unique("acme")}.test`;

async function verifiedDomain(s) {
  const body = { domain: newDomain(), verified: true };
  return (await ok(s.operator.post(`/api/nno/organizations/${await s.orgId}/domains`, body))).domain;
}
const oneDomain = (s) => ({ as: s.owner, path: { orgId: s.orgId, domain: verifiedDomain(s) } });

export const SSO_SAMPLES = {
  [`GET ${ORG}/domains`]: inOrg,
  [`POST ${ORG}/domains`]: (s) => ({ ...inOrg(s), body: { domain: newDomain() } }),
  [`POST ${ORG}/domains/{domain}/verify`]: oneDomain,
  [`DELETE ${ORG}/domains/{domain}`]: oneDomain,
  [`GET ${ORG}/group-roles`]: inOrg,
  [`PUT ${ORG}/group-roles`]: (s) => ({ ...inOrg(s), body: { groups: { Staff: ["admin"] } } }),
};
