import { type ApiError, toApiError } from "../../lib/core/errors.ts";
import { describeError } from "../../lib/support/log.ts";
import type { AppContext } from "./environment.ts";

/** What the client is told of an error. Logs the failures that are ours, and sets the headers that go with the rest. */
export function reportError(c: AppContext, thrown: unknown): ApiError {
  const error = toApiError(thrown);
  if (error.status >= 500) {
    const fields = { requestId: c.var.client.requestId, traceId: c.var.traceId, error: describeError(thrown) };
    c.var.instance.log(error.status === 500 ? "error" : "warn", error.message, fields);
  }
  if (error.details.retryAfter) c.header("Retry-After", String(error.details.retryAfter));
  if (error.status === 401) c.header("WWW-Authenticate", "Bearer");
  return error;
}

export function errorEnvelope(thrown: unknown, c: AppContext): Response {
  const { code, message, details, status } = reportError(c, thrown);
  return c.json({ error: { code, message, requestId: c.var.client.requestId, details } }, status);
}
