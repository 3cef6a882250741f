import { directoryOf, ENTERPRISE, patchOf, scimClient, userBody, valuesOf } from "../../support/scim.js";

const TOKENS = "/api/nno/organizations/{orgId}/scim-tokens";

const inOrg = (s) => ({ as: s.owner, path: { orgId: s.orgId } });
const inDirectory = (request = () => ({})) => async (s) => {
  const directory = await directoryOf(s.iam, await s.organization);
  return { as: directory.scim, ...await request(directory) };
};

const wholeUser = (d) => userBody(d.address(), { name: { givenName: "Ann" }, [ENTERPRISE]: { manager: "id" } });
const oneUser = (body) => inDirectory(async (d) => ({ path: { id: (await d.addUser()).id }, body: body?.(d) }));
const oneGroup = (body) =>
  inDirectory(async (d) => {
    const people = [await d.addUser()];
    await d.mapGroups({ Staff: ["admin"] });
    return { path: { id: (await d.addGroup("Staff", people)).id }, body: body?.(valuesOf(people)) };
  });

export const SCIM_SAMPLES = {
  [`GET ${TOKENS}`]: inOrg,
  [`POST ${TOKENS}`]: (s) => ({ ...inOrg(s), body: { name: "Okta" } }),
  [`DELETE ${TOKENS}/{id}`]: async (s) => ({
    as: s.owner,
    path: { orgId: s.orgId, id: (await scimClient(s.iam, await s.orgId)).id },
  }),
  "GET /scim/v2/Users": inDirectory(),
  "POST /scim/v2/Users": inDirectory((d) => ({ body: wholeUser(d) })),
  "GET /scim/v2/Users/{id}": oneUser(),
  "PUT /scim/v2/Users/{id}": oneUser(wholeUser),
  "PATCH /scim/v2/Users/{id}": oneUser(() =>
    patchOf({ op: "add", path: 'emails[type eq "home"].value', value: "a@example.com" }, {
      op: "replace",
      value: { active: false },
    })
  ),
  "DELETE /scim/v2/Users/{id}": oneUser(),
  "GET /scim/v2/Groups": inDirectory(),
  "POST /scim/v2/Groups": inDirectory(() => ({ body: { displayName: "Staff", members: [] } })),
  "GET /scim/v2/Groups/{id}": oneGroup(),
  "PUT /scim/v2/Groups/{id}": oneGroup((members) => ({ displayName: "Renamed", members })),
  "PATCH /scim/v2/Groups/{id}": oneGroup((value) => patchOf({ op: "remove", path: "members", value })),
  "DELETE /scim/v2/Groups/{id}": oneGroup(),
  "GET /scim/v2/ServiceProviderConfig": inDirectory(),
  "GET /scim/v2/ResourceTypes": inDirectory(),
  "GET /scim/v2/ResourceTypes/{id}": inDirectory(() => ({ path: { id: "User" } })),
  "GET /scim/v2/Schemas": inDirectory(),
  "GET /scim/v2/Schemas/{id}": inDirectory(() => ({ path: { id: ENTERPRISE } })),
};
