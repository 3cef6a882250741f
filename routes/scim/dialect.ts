import { z } from "@hono/zod-openapi";
import { ScimError } from "../../lib/scim/protocol/errors.ts";
import { readJsonBody } from "../http/body.ts";
import type { Dialect } from "../http/dialects.ts";
import { reportError } from "../http/errors.ts";

const SCIM_JSON = "application/scim+json";

/** Okta sends a whole group in one request, with some 90 bytes for each member. */
const MAX_BODY_BYTES = 1024 * 1024;

const SCIM_TYPES: Record<string, string> = { VALIDATION_ERROR: "invalidValue", CONFLICT: "uniqueness" };

/** RFC 7644, sections 3.1 and 3.12. */
export const SCIM_DIALECT: Dialect = {
  mediaTypes: [SCIM_JSON, "application/json"],
  answerType: SCIM_JSON,
  readBody: (request) => readJsonBody(request, MAX_BODY_BYTES),
  errorSchema: z.object({
    schemas: z.array(z.string()),
    status: z.string(),
    scimType: z.string().optional(),
    detail: z.string(),
  }).meta({ id: "ScimError" }),
  errorAnswer(thrown, c): Response {
    const error = reportError(c, thrown);
    const answer = {
      schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"],
      status: String(error.status),
      scimType: error instanceof ScimError ? error.scimType : SCIM_TYPES[error.code],
      detail: error.message,
    };
    return c.json(answer, error.status, { "Content-Type": SCIM_JSON });
  },
};
