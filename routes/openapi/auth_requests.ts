import { z } from "@hono/zod-openapi";
import type { Endpoint } from "../../lib/sign_in/endpoints.ts";
import type { Correction } from "./auth_answers.ts";
import type { JsonSchema } from "./json_schema.ts";

interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  schema: JsonSchema;
}

export interface GeneratedOperation {
  description?: string;
  parameters?: Parameter[];
  requestBody?: { content: { "application/json": { schema: JsonSchema } } };
  responses: Record<number, object>;
}

/** Better Auth takes these from code on its own server only, or for features that are off here. */
const UNUSED_BODY_FIELDS = new Set([
  "userId",
  "teamId",
  "configId",
  "remaining",
  "refillAmount",
  "refillInterval",
  "rateLimitEnabled",
  "rateLimitMax",
  "rateLimitTimeWindow",
]);

/** Better Auth's fields, with our bounds on them. */
export function requestOf(
  method: string,
  { parameters = [], requestBody }: GeneratedOperation,
  { input }: Endpoint,
  { required: alsoRequired = [], unused = [] }: Correction,
): { parameters: Parameter[]; requestBody?: object } {
  const ours = (input ? z.toJSONSchema(input, { io: "input", unrepresentable: "any" }) : {}) as JsonSchema;
  const needed = [...ours.required ?? [], ...alsoRequired];
  const bounded = (name: string, theirs: JsonSchema): JsonSchema =>
    ours.properties?.[name] ? { description: theirs.description, ...ours.properties[name] } : theirs;

  if (method === "get") {
    return {
      parameters: parameters.filter(({ name }) => !unused.includes(name)).map((parameter) => ({
        ...parameter,
        required: parameter.required || needed.includes(parameter.name),
        schema: bounded(parameter.name, parameter.schema),
      })),
    };
  }

  const theirs = requestBody?.content["application/json"].schema ?? {};
  const fields = Object.entries(theirs.properties ?? {}).filter(([name]) =>
    !UNUSED_BODY_FIELDS.has(name) && !unused.includes(name)
  );
  if (fields.length === 0) return { parameters };
  const required = fields.map(([name]) => name).filter((name) => [...theirs.required ?? [], ...needed].includes(name));
  const properties = Object.fromEntries(fields.map(([name, schema]) => [name, bounded(name, schema)]));
  const content = { "application/json": { schema: { type: "object", properties, required } } };
  return { parameters, requestBody: { required: required.length > 0, content } };
}
