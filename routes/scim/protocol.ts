/** The routes that a directory calls. */
import { z } from "@hono/zod-openapi";
import { ApiError, fieldError } from "../../lib/core/errors.ts";
import * as fields from "../../lib/core/fields.ts";
import { recordingRefusals } from "../../lib/scim/changes.ts";
import * as groups from "../../lib/scim/groups.ts";
import { type Described, RESOURCE_TYPES, SCHEMAS, SERVICE_PROVIDER_CONFIG } from "../../lib/scim/protocol/discovery.ts";
import { MAX_EXPRESSION_LENGTH } from "../../lib/scim/protocol/paths.ts";
import { listResponse, SCIM_PATH, type Shown } from "../../lib/scim/protocol/shapes.ts";
import * as users from "../../lib/scim/users.ts";
import { SCIM_TOKEN } from "../http/accepted_callers.ts";
import type { App } from "../http/environment.ts";
import { route } from "../http/route.ts";
import { SCIM_DIALECT } from "./dialect.ts";

/** Only described here: lib/scim reads them, whatever the case of their names. */
const described = (texts: Record<string, string>): z.ZodObject =>
  z.looseObject(
    Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, z.unknown().optional().describe(text)])),
  );

const patchBody = described({ Operations: "A list of `{ op, path, value }`, where `op` is add, replace or remove" });
const expression = z.string().max(MAX_EXPRESSION_LENGTH).optional();
const selection = z.object({ attributes: expression, excludedAttributes: expression });
const listQuery = selection.extend({
  filter: expression.describe("Comparisons by `eq`, joined by `and`"),
  startIndex: z.coerce.number().int().optional().describe("From 1"),
  count: z.coerce.number().int().optional().describe("100 by default; at most 200 are given"),
});

const resource = z.looseObject({ schemas: z.array(z.string()), id: z.string() }).meta({ id: "ScimResource" });
const list = z.object({
  schemas: z.array(z.string()),
  totalResults: z.number().int(),
  startIndex: z.number().int(),
  itemsPerPage: z.number().int(),
  Resources: z.array(resource),
}).meta({ id: "ScimList" });

const common = { tag: "SCIM", accepts: SCIM_TOKEN, dialect: SCIM_DIALECT };
const params = z.object({ id: fields.id });

const KINDS = [{
  name: "User",
  body: described({
    userName: "Required, and unique whatever its case",
    active: "False ends the membership",
    emails: "The primary one is the person's address",
    externalId: "The directory's own id",
  }),
  list: users.listScimUsers,
  get: users.getScimUser,
  create: users.createScimUser,
  replace: users.replaceScimUser,
  patch: users.patchScimUser,
  patchAnswer: resource,
  remove: users.deleteScimUser,
}, {
  name: "Group",
  body: described({
    displayName: "Required and unique. Group roles go by it",
    members: "A list of `{ value }`, each the id of a user",
    externalId: "The directory's own id",
  }),
  list: groups.listScimGroups,
  get: groups.getScimGroup,
  create: groups.createScimGroup,
  replace: groups.replaceScimGroup,
  patch: groups.patchScimGroup,
  patchAnswer: undefined,
  remove: groups.deleteScimGroup,
}];

export function scimProtocolRoutes(app: App): void {
  for (const kind of KINDS) resourceRoutes(app, kind);

  route(app, {
    ...common,
    id: "getScimConfig",
    summary: "Read which parts of SCIM are served",
    method: "get",
    path: `${SCIM_PATH}/ServiceProviderConfig`,
    answer: z.looseObject({ schemas: z.array(z.string()) }),
  }, () => SERVICE_PROVIDER_CONFIG);
  discoveryRoutes(app, "ResourceType", "resource type", RESOURCE_TYPES);
  discoveryRoutes(app, "Schema", "schema", SCHEMAS);

  app.all(`${SCIM_PATH}/*`, (c) => SCIM_DIALECT.errorAnswer(new ApiError("NOT_FOUND", "No such SCIM route"), c));
}

function resourceRoutes(app: App, kind: (typeof KINDS)[number]): void {
  const { name, body } = kind;
  const [noun, path] = [name.toLowerCase(), `${SCIM_PATH}/${name}s`];
  const one = { ...common, path: `${path}/{id}`, params };

  route(app, {
    ...common,
    id: `listScim${name}s`,
    summary: `List or find the directory's ${noun}s`,
    method: "get",
    path,
    query: listQuery,
    answer: list,
  }, (call, { query }) => kind.list(call, query));

  route(app, {
    ...common,
    id: `createScim${name}`,
    summary: `Add a ${noun} to the directory`,
    method: "post",
    path,
    body,
    answer: resource,
    status: 201,
    errors: [409],
  }, async (call, input, c) => {
    const created = await recordingRefusals(call, input, () => kind.create(call, input.body));
    c.header("Location", (created.meta as { location: string }).location);
    return created;
  });

  route(app, {
    ...one,
    id: `getScim${name}`,
    summary: `Read a ${noun} of the directory`,
    method: "get",
    query: selection,
    answer: resource,
    errors: [404],
  }, (call, { params, query }) => kind.get(call, params.id, query));

  route(app, {
    ...one,
    id: `replaceScim${name}`,
    summary: `Replace a ${noun} of the directory`,
    method: "put",
    body,
    answer: resource,
    errors: [404, 409],
  }, (call, input) => recordingRefusals(call, input, () => kind.replace(call, input.params.id, input.body)));

  route(app, {
    ...one,
    id: `patchScim${name}`,
    summary: `Change a ${noun} of the directory`,
    method: "patch",
    body: patchBody,
    answer: kind.patchAnswer,
    errors: [404, 409],
  }, async (call, input, c) => {
    const patch = (): Promise<Shown | void> => kind.patch(call, input.params.id, input.body);
    return await recordingRefusals(call, input, patch) ?? c.body(null, 204);
  });

  route(app, {
    ...one,
    id: `deleteScim${name}`,
    summary: `Delete a ${noun} from the directory`,
    method: "delete",
    errors: [404, 409],
  }, (call, input) => recordingRefusals(call, input, () => kind.remove(call, input.params.id)));
}

function discoveryRoutes(app: App, name: string, noun: string, all: Described[]): void {
  const reading = { ...common, method: "get", path: `${SCIM_PATH}/${name}s` } as const;
  route(
    app,
    { ...reading, id: `listScim${name}s`, summary: `List the ${noun}s`, answer: list },
    () => listResponse(all),
  );

  route(app, {
    ...reading,
    id: `getScim${name}`,
    summary: `Read a ${noun}`,
    path: `${reading.path}/{id}`,
    params,
    answer: resource,
    errors: [404],
  }, (_, { params }) => {
    const found = all.find(({ id }) => id === params.id);
    if (!found) throw fieldError("NOT_FOUND", "id", `no such ${noun}`);
    return found;
  });
}
