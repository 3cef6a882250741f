/** Runs a request to Better Auth as one change: limited, validated, held against the rules, audited, committed once. */
import { users } from "../../kv/schema.ts";
import { ANONYMOUS, type Call, type Client, isUser } from "../access/caller.ts";
import { identify, presentedCredential, sessionTokenOf } from "../access/identify.ts";
import { isRefusal, recordEvent, recordRefusal, type Refusal } from "../audit/events.ts";
import { commitChange } from "../change.ts";
import { ApiError, parseInput } from "../errors.ts";
import * as limits from "../rate_limits/policies.ts";
import type { Service } from "../service.ts";
import { AUTH_BASE_PATH } from "./better_auth.ts";
import { type Endpoint, endpointName, ENDPOINTS, type Input } from "./endpoints.ts";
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
export async function handleAuthRequest(service: Service, client: Client, request: AuthRequest): Promise<Response> {
  const { method, path, headers } = request;
  const name = endpointName(method, path);
  if (!name) throw new ApiError("NOT_FOUND", "No such route");
  const endpoint = ENDPOINTS[name];

  const presented = presentedCredential(service, headers);
  const token = presented && sessionTokenOf(service, presented);
  // A GET's session is read inside the transaction alone, which saves a round trip.
  const caller = token && method !== "GET" ? await identify(service, presented) : ANONYMOUS;
  if (!endpoint.public && !(method === "GET" ? token : isUser(caller))) {
    throw new ApiError("UNAUTHORIZED", "Unauthorized");
  }
  const call: Call = { service, caller, client };

  let input = endpoint.input ? parseInput(endpoint.input, request.input) : request.input;
  if (endpoint.defaults && isUser(caller)) input = endpoint.defaults(input, caller);
  const refund = await countAgainstLimits(call, endpoint, input);

  const passwordWork: AuthScope["passwordWork"] = new Map();
  const response = await commitChange(call, async (change) => {
    const scope: AuthScope = { change, path, passwordWork };
    const undo = change.tx.savepoint();
    const response = await service.auth.handle(scope, forwarded(service, { ...request, input }, token)).finally(() => {
      if (scope.failure) throw scope.failure;
    });
    if (response.status >= 500) throw new Error(`Better Auth answered ${response.status} to ${name}`);
    if (response.status >= 400 && !endpoint.commitsOnFailure) undo();
    return response;
  }).catch(async (error) => {
    if (error instanceof ApiError && isRefusal(error)) await recordFailure(call, name, input, error);
    throw error;
  });

  const code = await failureCode(response);
  if (!code) await refund?.();
  else if (endpoint.signsInBy || (method !== "GET" && isAuthRefusal(response.status, code))) {
    await recordFailure(call, name, input, { code });
  }
  // Better Auth answers 401 to one refusal of a signed-in member, which would make a client drop its session.
  return code?.startsWith("YOU_ARE_NOT_ALLOWED") && response.status === 401
    ? new Response(response.body, { status: 403, headers: response.headers })
    : response;
}

/** The request as Better Auth sees it: on our own origin, with a session only if we recognized one, as a cookie. */
function forwarded({ settings, credentials }: Service, request: AuthRequest, token: string | null): Request {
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
  }
}

/** Null for a success. Routes that redirect report a failure in the target's `error` parameter. */
async function failureCode(response: Response): Promise<string | null> {
  if (response.status >= 400) return (await response.clone().json().catch(() => null))?.code ?? "FAILED";
  const failedRedirect = response.status === 302 && response.headers.getSetCookie().length === 0;
  return failedRedirect && response.headers.get("location")?.includes("error=") ? "INVALID_TOKEN" : null;
}

function isAuthRefusal(status: number, code: string): boolean {
  return status === 403 || /^YOU_(ARE_NOT|CANNOT)|NOT_A_MEMBER|^MEMBER_NOT_FOUND/.test(code);
}

async function recordFailure(call: Call, name: string, input: Input, { code, details }: Refusal): Promise<void> {
  const { signsInBy } = ENDPOINTS[name];
  const { service, caller } = call;
  if (!signsInBy) {
    const named = typeof input.organizationId === "string" ? input.organizationId : undefined;
    const active = name.includes("/organization/") && isUser(caller) ? caller.orgId ?? undefined : undefined;
    return await recordRefusal(call, name.replace(" ", ` ${AUTH_BASE_PATH}`), {
      code,
      details: { orgId: details?.orgId ?? named ?? active },
    });
  }
  const email = signsInBy === "password" ? input.email as string : undefined;
  const user = email ? await service.store.getBy(users.indexes.by_email, email) : null;
  await recordEvent(call, {
    category: "authentication",
    type: "sign-in.failed",
    outcome: "failure",
    userId: user?.id,
    details: { method: signsInBy, email, code },
  });
}
