/** Declares a route once, for both the OpenAPI document and the router. None can be declared without the callers that it accepts. */
import { createRoute, type RouteConfig, z } from "@hono/zod-openapi";
import { auditingRefusals } from "../../lib/audit/refusals.ts";
import { presentedCredential } from "../../lib/authentication/identify.ts";
import { ANONYMOUS, type Call, type Caller } from "../../lib/core/caller.ts";
import { parseInput } from "../../lib/core/errors.ts";
import { nearMissReader } from "../../lib/core/near_misses.ts";
import { type AcceptedCallers, admit, ANYONE } from "./accepted_callers.ts";
import type { Fields } from "./body.ts";
import { identifyCaller } from "./caller.ts";
import { type Dialect, OWN_DIALECT } from "./dialects.ts";
import type { App, AppContext } from "./environment.ts";
import { requireTrustedOrigin } from "./origins.ts";
import { securityOf } from "./security_schemes.ts";

type Parsed<S> = S extends z.ZodType ? z.output<S> : undefined;

export interface Input<P, Q, B> {
  params: Parsed<P>;
  query: Parsed<Q>;
  body: Parsed<B>;
}

export interface Route<C extends Caller, P, Q, B, R> {
  /** The OpenAPI operation id. */
  id: string;
  tag: string;
  summary: string;
  description?: string;
  method: "get" | "post" | "put" | "patch" | "delete";
  /** With `{parameters}`. */
  path: string;
  accepts: AcceptedCallers<C>;
  /** A credential that is no caller's, and that the handler checks itself. With it, the caller is anonymous. */
  ownCredential?: { scheme: string; isSent(headers: Headers, body: Fields): boolean };
  params?: P;
  query?: Q;
  body?: B;
  /** The JSON answer's schema; without one the answer is 204. */
  answer?: R;
  status?: 200 | 201;
  /** Error statuses beyond those that follow from the callers and the input. */
  errors?: (keyof typeof ERROR_DESCRIPTIONS)[];
  /** Answers that `answer` cannot describe; the handler then returns a `Response`. */
  responses?: RouteConfig["responses"];
  dialect?: Dialect;
  /** A POST that changes nothing: it needs no `Origin`, and a refusal is not audited. */
  readOnly?: true;
  /** The input's `orgId` is read along with the credential, in the same round trip. */
  placesCallerIn?: "query" | "body";
}

type Handler<C extends Caller, P, Q, B, R> = (
  call: Call<C>,
  input: Input<P, Q, B>,
  c: AppContext,
) => Answer<R> | Promise<Answer<R>>;
type Answer<R> = (R extends z.ZodType ? z.input<R> : void) | Response;
type Sent = Record<"query" | "body", Fields>;
type MaybeObject = z.ZodObject | undefined;

const ERROR_DESCRIPTIONS = {
  400: "The input is malformed",
  401: "No valid credential",
  403: "The credential lacks the right, or the platform is suspended",
  404: "Not found",
  409: "A conflict, a limit, an unverified address or the last owner",
  410: "Retention has passed the cursor",
  413: "The body is too large",
  429: "Rate limited; see Retry-After",
  502: "The Registry or DNS failed",
  503: "The store is not answering",
} as const;

export function route<
  C extends Caller,
  P extends MaybeObject = undefined,
  Q extends MaybeObject = undefined,
  B extends MaybeObject = undefined,
  R extends z.ZodType | undefined = undefined,
>(app: App, definition: Route<C, P, Q, B, R>, handler: Handler<C, P, Q, B, R>): void {
  const { method, accepts, params, query, body, answer, status = 200, dialect = OWN_DIALECT } = definition;
  const answerHeaders = dialect.answerType ? { "Content-Type": dialect.answerType } : undefined;
  const documented = createRoute(document(definition));
  app.openAPIRegistry.registerPath(documented);
  const changes = method !== "get" && !definition.readOnly;
  const [inQuery, inBody] = [query, body].map((schema) => nearMissReader(Object.keys(schema?.shape ?? {})));

  app.on(method, documented.getRoutingPath(), (c) => respond(c).catch((error) => dialect.errorAnswer(error, c)));

  async function fieldsSentIn(c: AppContext): Promise<Sent> {
    const asked = (query || body) && c.req.url.includes("?") ? queryOf(c) : {};
    return { query: inQuery(asked), body: body ? inBody(await dialect.readBody(c.req.raw), asked) : {} };
  }

  async function respond(c: AppContext): Promise<Response> {
    const instance = c.get("instance");
    const client = c.get("client");
    const { headers } = c.req.raw;
    // Bad input is reported only to a caller who is admitted.
    const sent: Sent | Error = await fieldsSentIn(c).catch((error) => error);
    const orgId = definition.placesCallerIn && !(sent instanceof Error) && sent[definition.placesCallerIn].orgId;

    const checksItself = definition.ownCredential?.isSent(headers, sent instanceof Error ? {} : sent.body);
    const presented = (accepts as AcceptedCallers) === ANYONE || checksItself
      ? null
      : presentedCredential(instance, headers);
    const caller: Caller = presented
      ? await identifyCaller(c, presented, typeof orgId === "string" ? orgId : undefined)
      : ANONYMOUS;

    const call = { instance, caller, client };
    const handle = async (): Promise<Response> => {
      if (!checksItself) admit(accepts, caller);
      if (changes && caller.kind === "cookie") requireTrustedOrigin(instance.settings, headers);
      if (sent instanceof Error) throw sent;
      const input = {
        params: params && parseInput(params, c.req.param(), "path"),
        query: query && parseInput(query, sent.query, "query"),
        body: body && parseInput(body, sent.body),
      } as Input<P, Q, B>;
      const result = await handler(call as Call<C>, input, c);
      if (result instanceof Response) return result;
      return answer ? c.json(result as object, status, answerHeaders) : c.body(null, 204);
    };
    return await (changes ? auditingRefusals(call, `${method.toUpperCase()} ${definition.path}`, handle) : handle());
  }
}

export function json(
  schema: z.ZodType,
  description: string,
  type = "application/json",
): { description: string; content: Record<string, { schema: z.ZodType }> } {
  return { description, content: { [type]: { schema } } };
}

export function pageOf<T extends z.ZodType>(
  item: T,
): z.ZodObject<{ data: z.ZodArray<T>; cursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ data: z.array(item), cursor: z.string().nullable() });
}

/**
 * A client may page with `?cursor=` at first. Any other empty parameter fails validation, lest a lost `orgId` widen a
 * query; so does a filter with two different values.
 */
function queryOf(c: AppContext): Fields {
  const { cursor, limit, ...filters } = c.req.queries();
  const given = Object.entries(filters).map(([name, all]) => [name, new Set(all).size > 1 ? all : all?.[0]]);
  return { ...Object.fromEntries(given), cursor: cursor?.[0] || undefined, limit: limit?.[0] };
}

function document<C extends Caller>(
  definition: Route<C, MaybeObject, MaybeObject, MaybeObject, z.ZodType | undefined>,
): RouteConfig {
  const { id, tag, summary, description, method, path, accepts, params, query, body, answer, status = 200 } =
    definition;
  const { mediaTypes, answerType, errorSchema } = definition.dialect ?? OWN_DIALECT;
  const content = body && Object.fromEntries(mediaTypes.map((type) => [type, { schema: body }]));
  const errors = [
    ...(params || query || body ? [400] as const : []),
    ...((accepts as AcceptedCallers) === ANYONE ? [] : [401, 403] as const),
    // Refused changes are rate-limited.
    ...(method !== "get" && !definition.readOnly && (accepts as AcceptedCallers) !== ANYONE ? [429] as const : []),
    ...(body ? [413] as const : []),
    ...definition.errors ?? [],
    503 as const,
  ];
  const success: RouteConfig["responses"] = answer
    ? { [status]: json(answer, summary, answerType) }
    : definition.responses
    ? {}
    : { 204: { description: "Done" } };
  return {
    operationId: id,
    tags: [tag],
    summary,
    description: [description, `Takes ${accepts.takes}.`].filter(Boolean).join(" "),
    method,
    path,
    security: [...securityOf(accepts), ...definition.ownCredential ? [{ [definition.ownCredential.scheme]: [] }] : []],
    request: { params, query, body: content && { content, required: !body.safeParse({}).success } },
    responses: {
      ...success,
      ...Object.fromEntries(errors.map((code) => [code, json(errorSchema, ERROR_DESCRIPTIONS[code], answerType)])),
      ...definition.responses,
    },
  };
}
