import type { ZodType } from "zod";
import { DuplicateError, InvalidCursorError, RecordTooLargeError, StoreUnavailableError } from "../../kv/errors.ts";
import { claimOn } from "./resource.ts";

export const ERROR_STATUS = {
  VALIDATION_ERROR: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  PLATFORM_SUSPENDED: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  CURSOR_UNKNOWN: 409,
  EMAIL_NOT_VERIFIED: 409,
  LAST_OWNER: 409,
  LIMIT_EXCEEDED: 409,
  CURSOR_EXPIRED: 410,
  PAYLOAD_TOO_LARGE: 413,
  RATE_LIMITED: 429,
  INTERNAL_ERROR: 500,
  UPSTREAM_ERROR: 502,
  UNAVAILABLE: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

export interface ErrorDetails {
  /** The fields at fault. */
  issues?: { field: string; message: string }[];
  /** The organization in which the request was refused. */
  orgId?: string;
  /** Seconds. */
  retryAfter?: number;
}

/** An error whose message is meant for the client. */
export class ApiError extends Error {
  override name = "ApiError";
  /** Set once a refusal is in the audit log, so that an outer layer does not record it again. */
  audited = false;
  constructor(readonly code: ErrorCode, message: string, readonly details: ErrorDetails = {}) {
    super(message);
  }

  get status(): (typeof ERROR_STATUS)[ErrorCode] {
    return ERROR_STATUS[this.code];
  }

  /** The code as the client sees it. */
  get shownCode(): string {
    return this.code;
  }
}

export function fieldError(code: ErrorCode, field: string, message: string): ApiError {
  return new ApiError(code, `${field}: ${message}`, { issues: [{ field, message }] });
}

const MAX_ISSUES_REPORTED = 10;

/** `whole` names the input itself, for a fault that is in no one field. */
export function parseInput<T>(schema: ZodType<T>, input: unknown, whole: string = "body"): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const issues = result.error.issues.slice(0, MAX_ISSUES_REPORTED)
    .map(({ path, message }) => ({ field: path.join(".") || whole, message }));
  const message = issues.map(({ field, message }) => `${field}: ${message}`).join("; ");
  throw new ApiError("VALIDATION_ERROR", message, { issues });
}

/** The one place that decides what a client learns of a failure. */
export function toApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof StoreUnavailableError) {
    return new ApiError("UNAVAILABLE", "The store is not answering; try again");
  }
  if (error instanceof InvalidCursorError) return fieldError("VALIDATION_ERROR", "cursor", error.message);
  if (error instanceof RecordTooLargeError) return new ApiError("PAYLOAD_TOO_LARGE", error.message);
  if (error instanceof DuplicateError) {
    const known = claimOn(error.holder)?.taken;
    return known ? fieldError("CONFLICT", ...known) : new ApiError("CONFLICT", "This record exists already");
  }
  return new ApiError("INTERNAL_ERROR", "Something went wrong on our side");
}
