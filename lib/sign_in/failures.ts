/** How a failed request to Better Auth is recognized, answered and audited. */
import { recordEvent } from "../audit/refusals.ts";
import { type Call, isSignedIn } from "../core/caller.ts";
import { ApiError } from "../core/errors.ts";
import { authenticationEvent } from "../core/events.ts";
import { BAD_LINKS_PER_CLIENT, clientBucket } from "../rate_limits/policies.ts";
import { users } from "../users/resources/users.ts";
import type { Endpoint, Input } from "./endpoints.ts";
import type { AuthScope } from "./scope.ts";

/** A request that reached Better Auth. */
export interface Attempt {
  endpoint: Endpoint;
  input: Input;
  /** What its callbacks learned, in the latest run of its transaction. */
  scope?: AuthScope;
}

/** Better Auth's answer to a request that failed, as an error of ours, so that it is audited like any other. */
export class AuthFailure extends ApiError {
  constructor(readonly response: Response, readonly reason: string) {
    super(
      response.status === 403 ? "FORBIDDEN" : reason.startsWith("YOU_CANNOT") ? "LAST_OWNER" : "VALIDATION_ERROR",
      reason,
    );
  }

  override get shownCode(): string {
    return this.reason;
  }
}

/** Null for a success. Routes that redirect report a failure in the target's `error` parameter. */
export async function failureIn(response: Response, input: Input): Promise<AuthFailure | null> {
  const { status, headers } = response;
  if (status < 400) {
    const failed = status === 302 && headers.getSetCookie().length === 0 && headers.get("location")?.includes("error=");
    return failed ? new AuthFailure(response, "INVALID_TOKEN") : null;
  }
  const code = (await response.clone().json().catch(() => null))?.code ?? "FAILED";
  // Its 401 to a request in another user's name would make a client drop a good session.
  const inAnothersName = code === "UNAUTHORIZED_SESSION" && input.userId !== undefined;
  return new AuthFailure(inAnothersName ? new Response(response.body, { status: 403, headers }) : response, code);
}

export async function recordFailedSignIn(
  call: Call,
  { endpoint, input, scope }: Attempt,
  error: ApiError,
): Promise<void> {
  const { signsInBy: method, counts } = endpoint;
  const email = method === "password" ? input.email as string : undefined;
  const user = email ? await call.instance.store.getBy(users.indexes.by_email, email) : null;
  const userId = scope?.signingInUserId ?? user?.id;
  const details = { method, email, code: error.shownCode };
  // A link cannot be guessed, so nothing has counted this attempt yet.
  const buckets = counts ? [] : [clientBucket(call, BAD_LINKS_PER_CLIENT)];
  await recordEvent(call, authenticationEvent("sign-in.failed", { outcome: "failure", userId, details }), buckets);
}

/** Whoever has stolen a session may be guessing its user's password. */
export async function recordWrongPassword(call: Call, action: string, { reason }: AuthFailure): Promise<void> {
  if (reason !== "INVALID_PASSWORD" || !isSignedIn(call.caller)) return;
  const about = { outcome: "failure", userId: call.caller.user.id, details: { action } } as const;
  await recordEvent(call, authenticationEvent("password-check.failed", about));
}
