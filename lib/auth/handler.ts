/** Runs a request to Better Auth as one change: limited, validated, held against the rules, audited, committed once. */
import * as limits from "../rate_limits/policies.ts";
import { ANONYMOUS, type Call, type Client, isUser } from "../access/caller.ts";
import { identify, presentedCredential, sessionTokenOf } from "../access/identify.ts";
import { isRefusal } from "../audit/events.ts";
import { commitChange } from "../change.ts";
import { ApiError, parseInput } from "../errors.ts";
import type { Instance } from "../core/instance.ts";
import { AUTH_BASE_PATH } from "./better_auth.ts";
import { type Endpoint, endpointName, ENDPOINTS, type Input } from "./endpoints.ts";
import { type Attempt, failureCode, isAuthRefusal, recordFailure, withOurStatus } from "./failures.ts";
import { readAheadForSignIn } from "./identity_models.ts";
import { guardOrganizationRoute } from "./organization_guards.ts";
import type { AuthScope } from "./scope.ts";

export interface AuthRequest {
  method: string;
  /** Below /api/auth. */
  path: string;
  /** The client's own, for its credential and cookies. The caller has checked their origin. */
  headers: Headers;
  /** The body, or a GET's query. */
  input: Input;
}

/** Better Auth's answers are returned, its errors too; our own refusals are thrown. */
export async function handleAuthRequest(instance: Instance, client: Client, request: AuthRequest): Promise<Response> {
  const { method, path, headers } = request;
  const name = endpointName(method, path);
  if (!name) throw new ApiError("NOT_FOUND", "No such route");
  const endpoint = ENDPOINTS[name];

  const presented = presentedCredential(instance, headers);
  const token = presented && sessionTokenOf(instance, presented);
  // A GET's session is read inside the transaction alone, which saves a round trip.
  const caller = token && (method !== "GET" || endpoint.needsCaller) ? await identify(instance, presented) : ANONYMOUS;
  if (!endpoint.public && !(method === "GET" ? token : isUser(caller))) {
    throw new ApiError("UNAUTHORIZED", "Unauthorized");
  }
  const call: Call = { instance, caller, client };

  let input = endpoint.input ? parseInput(endpoint.input, request.input) : request.input;
  if (endpoint.defaults && isUser(caller)) input = endpoint.defaults(input, caller);
  const refund = await countAgainstLimits(call, endpoint, input);

  const attempt: Attempt = { name, input };
  const passwordWork: AuthScope["passwordWork"] = new Map();
  let refunded: Promise<void> | undefined;
  const answer = await commitChange(call, async (change) => {
    await guardOrganizationRoute(change, path, input);
    const scope: AuthScope = { change, path, passwordWork };
    if (endpoint.signsInBy === "password") scope.readAhead = readAheadForSignIn(change, input.email as string);
    const undo = change.tx.savepoint();
    const response = await instance.auth.handle(scope, forwarded(instance, { ...request, input }, token)).finally(
      () => {
        attempt.userId = scope.signingInUserId;
        if (scope.failure) throw scope.failure;
      },
    );
    if (response.status >= 500) throw new Error(`Better Auth answered ${response.status} to ${name}`);
    if (response.status >= 400 && !endpoint.commitsOnFailure) undo();
    // It was no guess, whatever becomes of the commit, so the refund need not wait for that.
    if (response.ok) refunded ??= refund?.();
    return response;
  }).catch(async (error) => {
    if (error instanceof ApiError && isRefusal(error)) await recordFailure(call, attempt, error);
    throw error;
  });

  await refunded;
  const code = await failureCode(answer);
  if (!code) return answer;
  // A GET's session was left to Better Auth, which does not always answer a dead one with 401.
  if (!endpoint.public && method === "GET" && answer.status === 400 && !isUser(await identify(instance, presented))) {
    throw new ApiError("UNAUTHORIZED", "Unauthorized");
  }
  const response = withOurStatus(answer, code, attempt);
  if (endpoint.signsInBy || isAuthRefusal(response.status, code)) await recordFailure(call, attempt, { code });
  return response;
}

/** The request as Better Auth sees it: on our own origin, with a session only if we recognized one, as a cookie. */
function forwarded({ settings, credentials }: Instance, request: AuthRequest, token: string | null): Request {
  const { method, path, input } = request;
  const url = new URL(`${settings.PUBLIC_URL}${AUTH_BASE_PATH}${path}`);
  const headers = {
    "cookie": credentials.cookies.replaceIn(request.headers.get("cookie"), token),
    "origin": settings.PUBLIC_URL,
    "content-type": "application/json",
  };
  if (method !== "GET") return new Request(url, { method, headers, body: JSON.stringify(input) });
  for (const [field, value] of Object.entries(input)) {
    for (const item of [value ?? []].flat()) url.searchParams.append(field, String(item));
  }
  return new Request(url, { headers });
}

async function countAgainstLimits(
  call: Call,
  { counts, public: open }: Endpoint,
  input: Input,
): Promise<limits.Refund | undefined> {
  const email = !open && isUser(call.caller) ? call.caller.user.email : input.email as string;
  switch (counts) {
    case "password":
      return await limits.countAccountAttempt(call, limits.PASSWORD_GUESSES, email);
    case "code":
      return await limits.countAttempt(call, [limits.clientBucket(call, limits.CODE_GUESSES_PER_CLIENT)]);
    case "mail":
      await limits.countAccountAttempt(call, limits.MAIL_REQUESTS, email);
      break;
    case "sign-up":
      await limits.countAttempt(call, [limits.clientBucket(call, limits.SIGN_UPS_PER_CLIENT)]);
      break;
    case "challenge":
      await limits.countAttempt(call, [limits.clientBucket(call, limits.DEVICE_CODES_PER_CLIENT)]);
  }
}
