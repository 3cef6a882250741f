import { z } from "@hono/zod-openapi";
import { ERROR_STATUS, type ErrorCode } from "../../lib/core/errors.ts";
import { OAuthError } from "../../lib/oauth/protocol.ts";
import { type Fields, readJsonBody, readJsonOrFormBody } from "./body.ts";
import type { AppContext } from "./environment.ts";
import { errorEnvelope, reportError } from "./errors.ts";

/** How a family of routes reads bodies and words errors. */
export interface Dialect {
  mediaTypes: string[];
  /** Of its JSON answers, if not `application/json`. */
  answerType?: string;
  readBody(request: Request): Promise<Fields>;
  errorSchema: z.ZodType;
  errorAnswer(thrown: unknown, c: AppContext): Response;
}

const errorSchema = z.object({
  error: z.object({
    code: z.enum(Object.keys(ERROR_STATUS)),
    message: z.string(),
    requestId: z.string(),
    details: z.object({
      issues: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
      orgId: z.string().optional(),
      retryAfter: z.number().optional(),
    }),
  }),
}).meta({ id: "Error" });

export const OWN_DIALECT: Dialect = {
  mediaTypes: ["application/json"],
  readBody: readJsonBody,
  errorSchema,
  errorAnswer: errorEnvelope,
};

const OAUTH_ERRORS: Partial<Record<ErrorCode, string>> = {
  UNAUTHORIZED: "invalid_client",
  FORBIDDEN: "unauthorized_client",
  RATE_LIMITED: "slow_down",
  UNAVAILABLE: "temporarily_unavailable",
  INTERNAL_ERROR: "server_error",
};

/** RFC 6749: a parameter without a value counts as left out (3.1), and errors are flat (5.2). */
export const OAUTH_DIALECT: Dialect = {
  mediaTypes: ["application/json", "application/x-www-form-urlencoded"],
  readBody: async (request) =>
    Object.fromEntries(Object.entries(await readJsonOrFormBody(request)).filter(([, value]) => value !== "")),
  errorSchema: z.object({ error: z.string(), error_description: z.string() }).meta({ id: "OAuthError" }),
  errorAnswer(thrown, c): Response {
    if (thrown instanceof OAuthError) {
      c.header("WWW-Authenticate", thrown.challenge);
      return c.json({ error: thrown.code, error_description: thrown.message }, thrown.challenge ? 401 : 400);
    }
    const { code, message, status } = reportError(c, thrown);
    return c.json({ error: OAUTH_ERRORS[code] ?? "invalid_request", error_description: message }, status);
  },
};
