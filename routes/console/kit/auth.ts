/** Calls Better Auth's routes for a page, under the same limits, rules and audit as for any other client. */
import { ApiError, type ErrorCode, fieldError } from "../../../lib/core/errors.ts";
import { refuseCommonPassword } from "../../../lib/sign_in/common_passwords.ts";
import type { Input } from "../../../lib/sign_in/endpoints.ts";
import { handleAuthRequest } from "../../../lib/sign_in/handler.ts";
import type { PageContext } from "./page_context.ts";

/** It has been audited already. `reason` is Better Auth's code. */
class AuthRefusal extends ApiError {
  override audited = true;

  constructor({ code, message, details }: ApiError, readonly reason: string = code) {
    super(code, message, details);
  }
}

/** Better Auth's codes that concern one field, or whose own wording is meant for programmers. */
const WORDING: Record<string, [message: string, field?: string]> = {
  INVALID_EMAIL_OR_PASSWORD: ["The email address or the password is wrong", "password"],
  INVALID_PASSWORD: ["That is not your password", "password"],
  USER_ALREADY_EXISTS_USE_ANOTHER_EMAIL: ["An account with this address exists; sign in instead", "email"],
  INVALID_USER: ["This link is for another account; sign out, and open it again"],
  INVALID_CODE: ["That code is wrong, or was used already; try the next one", "code"],
  INVALID_BACKUP_CODE: ["That backup code is wrong, or was used already", "code"],
  ACCOUNT_TEMPORARILY_LOCKED: ["Too many wrong codes; try again in 15 minutes"],
  PASSKEY_NOT_FOUND: ["That passkey belongs to no account here; it may have been removed"],
  CHALLENGE_NOT_FOUND: ["That took too long; try again"],
};

const CODES: Record<number, ErrorCode> = { 403: "FORBIDDEN", 404: "NOT_FOUND", 409: "CONFLICT", 429: "RATE_LIMITED" };

/** `route` reads like `POST /sign-out`. The answer's cookies go on to the browser, and a refusal is thrown. */
export async function requestAuth({ c, call }: PageContext, route: string, input: Input = {}): Promise<Response> {
  const [method, path] = route.split(" ");
  await refuseCommonPassword(path, input);
  const headers = new Headers({ cookie: c.req.header("cookie") ?? "" });
  const response = await handleAuthRequest(call.instance, call.client, { method, path, headers, input })
    .catch((error) => {
      throw error instanceof ApiError ? new AuthRefusal(error) : error;
    });
  for (const cookie of response.headers.getSetCookie()) c.header("Set-Cookie", cookie, { append: true });
  if (response.status < 400) return response;

  const body = await response.json().catch(() => null);
  const [message, field] = WORDING[body?.code] ?? [body?.message ?? "That was refused"];
  const code = CODES[response.status] ?? "VALIDATION_ERROR";
  throw new AuthRefusal(field ? fieldError(code, field, message) : new ApiError(code, message), body?.code);
}

/** `requestAuth`, for the answer's body. */
export async function askAuth<T = unknown>(context: PageContext, route: string, input?: Input): Promise<T> {
  return await (await requestAuth(context, route, input)).json();
}

/** False if the request was refused for one of `reasons`, for which the page has an answer of its own. */
export async function succeeds(request: Promise<unknown>, reasons: string[]): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    if (error instanceof AuthRefusal && reasons.includes(error.reason)) return false;
    throw error;
  }
}
