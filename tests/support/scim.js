import { ok } from "./client.js";
import { unique } from "./driver.js";

export const ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";
export const [USERS, GROUPS] = ["/scim/v2/Users", "/scim/v2/Groups"];

export const patchOf = (...Operations) => ({ schemas: ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], Operations });
export const valuesOf = (people) => people.map(({ id }) => ({ value: id }));

export function userBody(email, more) {
  const emails = [{ value: email, type: "work", primary: true }];
  return { schemas: ["urn:ietf:params:scim:schemas:core:2.0:User"], userName: email, emails, active: true, ...more };
}

/** A client that sends a new SCIM token of the organization, with `id` and `token`. */
export async function scimClient(iam, orgId) {
  const { id, token } = await ok(iam.operator.post(`/api/nno/organizations/${orgId}/scim-tokens`), 201);
  return Object.assign(iam.bearer(token), { id, token });
}

/** An organization with a verified domain and a token, and the requests that most tests need. */
export async function directoryOf(iam, org, domain = `${unique("acme")}.test`) {
  org ??= await iam.createOrganization();
  const at = (below) => `/api/nno/organizations/${org.id}${below}`;
  await ok(iam.operator.post(at("/domains"), { domain, verified: true }));
  const scim = (await scimClient(iam, org.id)).with({ "content-type": "application/scim+json" });
  const address = () => `${unique("person")}@${domain}`;
  const members = () => iam.operator.all(at("/members?limit=100"));
  return {
    org,
    domain,
    scim,
    at,
    address,
    members,
    addUser: (email = address(), more) => ok(scim.post(USERS, userBody(email, more)), 201),
    addGroup: (displayName, people = []) => ok(scim.post(GROUPS, { displayName, members: valuesOf(people) }), 201),
    patchUser: ({ id }, ...operations) => scim.patch(`${USERS}/${id}`, patchOf(...operations)),
    patchGroup: ({ id }, ...operations) => scim.patch(`${GROUPS}/${id}`, patchOf(...operations)),
    setActive: ({ id }, active) => scim.patch(`${USERS}/${id}`, patchOf({ op: "replace", value: { active } })),
    find: (path, filter) => ok(scim.get(`${path}?${new URLSearchParams({ filter })}`), 200),
    mapGroups: (groups) => ok(iam.operator.put(at("/group-roles"), { groups })),
    /** Null for someone who is no member. */
    rolesOf: async (email) => (await members()).find((member) => member.email === email)?.roles ?? null,
    events: (type) => iam.operator.all(`/api/audit/authorization?orgId=${org.id}&type=${type}`),
  };
}
