import { ok } from "../support/client.js";
import { patchOf, scimClient, userBody } from "../support/scim.js";
import { OWNERS } from "./groups.js";

const TOKENS = "/api/nno/organizations/{orgId}/scim-tokens";
const inOrg = ({ orgId }) => ({ params: { orgId } });

/** Any other credential counts as none, and another organization's token finds nothing of this one's. */
const anyDirectory = { admits: ["scimToken", "otherScimToken"], recognizes: [] };
const ownDirectory = { admits: ["scimToken"], recognizes: ["otherScimToken"], refusal: 404 };

function rowsFor(kind, body, patchStatus) {
  const path = `/scim/v2/${kind}`;
  const one = (sent) => async ({ callers }) => {
    const { id } = await ok(callers.scimToken.client.post(path, body));
    return { params: { id }, body: sent };
  };
  const patch = patchOf({ op: "replace", path: "displayName", value: "Changed" });
  return {
    [`GET ${path}`]: anyDirectory,
    [`POST ${path}`]: { ...anyDirectory, status: 201, input: () => ({ body }) },
    [`GET ${path}/{id}`]: { ...ownDirectory, input: one() },
    [`PUT ${path}/{id}`]: { ...ownDirectory, input: one({ ...body, displayName: "Changed" }) },
    [`PATCH ${path}/{id}`]: { ...ownDirectory, status: patchStatus, input: one(patch) },
    [`DELETE ${path}/{id}`]: { ...ownDirectory, status: 204, input: one() },
  };
}

export const SCIM_ROUTES = {
  [`GET ${TOKENS}`]: { admits: OWNERS, input: inOrg },
  [`POST ${TOKENS}`]: { admits: OWNERS, status: 201, input: inOrg },
  [`DELETE ${TOKENS}/{id}`]: {
    admits: OWNERS,
    status: 204,
    input: async ({ iam, orgId }) => ({ params: { orgId, id: (await scimClient(iam, orgId)).id } }),
  },
  ...rowsFor("Users", userBody("synced@acme.test"), 200),
  ...rowsFor("Groups", { displayName: "Staff" }, 204),
  "GET /scim/v2/ServiceProviderConfig": anyDirectory,
  "GET /scim/v2/ResourceTypes": anyDirectory,
  "GET /scim/v2/ResourceTypes/{id}": { ...anyDirectory, input: () => ({ params: { id: "User" } }) },
  "GET /scim/v2/Schemas": anyDirectory,
  "GET /scim/v2/Schemas/{id}": {
    ...anyDirectory,
    input: () => ({ params: { id: "urn:ietf:params:scim:schemas:core:2.0:User" } }),
  },
};
