/** Runs a request to Better Auth as one change: limited, validated, held against the rules, audited, committed once. */
import { auditingRefusals, isRefusal } from "../audit/refusals.ts";
import { credentialMemory } from "../authentication/credential_memory.ts";
import { identify, presentedCredential, sessionTokenOf } from "../authentication/identify.ts";
import { outlivesFirstCookie } from "../authentication/session_cookie.ts";
import { ANONYMOUS, type Call, type Client } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { authenticationEvent, type EventDraft } from "../core/events.ts";
import type { Instance } from "../core/instance.ts";
import { isUser, type UserCaller } from "../organizations/user_caller.ts";
import * as limits from "../rate_limits/policies.ts";
import { users } from "../users/resources/users.ts";
import { AUTH_BASE_PATH, authOf } from "./better_auth.ts";
import { type Endpoint, endpointName, ENDPOINTS, type Input, readInput } from "./endpoints.ts";
import { type Attempt, AuthFailure, failureIn, recordFailedSignIn, recordWrongPassword } from "./failures.ts";
import { readAheadForSignIn } from "./read_ahead.ts";
import type { AuthScope } from "./scope.ts";

export interface AuthRequest {
  method: string;
  /** Below /api/auth. */
  path: string;
  /** The client's own, for its credential and cookies. The caller has checked their origin. */
  headers: Headers;
  /** The body, or a GET's query. */
  input: Input;
  /** A POST's query. */
  unread?: Input;
}

/** Better Auth's answers are returned, its errors too; our own refusals are thrown. */
export async function handleAuthRequest(instance: Instance, client: Client, request: AuthRequest): Promise<Response> {
  const { method, path, headers } = request;
  const name = endpointName(method, path);
  if (!name) throw new ApiError("NOT_FOUND", "No such route");
  const endpoint = ENDPOINTS[name];

  const presented = presentedCredential(instance, headers);
  const token = presented && sessionTokenOf(instance, presented);
  const caller = token && !(endpoint.public && method === "GET") ? await identify(instance, presented) : ANONYMOUS;
  if (!endpoint.public && !isUser(caller)) throw new ApiError("UNAUTHORIZED", "Unauthorized");
  const call: Call = { instance, caller, client };

  let input = readInput(endpoint, request.input, request.unread);
  if (endpoint.defaults && isUser(caller)) input = endpoint.defaults(input, caller);
  const attempt: Attempt = { endpoint, input };
  const run = (): Promise<Response> =>
    runAsChange(call, attempt, () => forwarded(instance, { ...request, input }, token));

  const response = await audited(call, attempt, `${method} ${AUTH_BASE_PATH}${name.split(" ")[1]}`, run).catch(
    (error) => {
      if (error instanceof AuthFailure) return error.response;
      throw error;
    },
  );
  const renews = presented?.via === "cookie" &&
    (name === "GET /get-session" ? await showsExtendedSession(response) : isUser(caller) && caller.credential.renewed);
  credentialMemory(instance).cookies.completeAnswer(response.headers, headers.get("cookie"), renews ? token : null);
  return response;
}

async function showsExtendedSession(response: Response): Promise<boolean> {
  const session = response.ok && (await response.clone().json())?.session;
  return !!session && outlivesFirstCookie(session);
}

/** A failed sign-in or a refused change is an event; a refused question is none. */
function audited(call: Call, attempt: Attempt, action: string, run: () => Promise<Response>): Promise<Response> {
  const { signsInBy, readOnly } = attempt.endpoint;
  if (signsInBy) {
    return run().catch(async (error) => {
      const failed = error instanceof AuthFailure || (error instanceof ApiError && isRefusal(error));
      if (failed) await recordFailedSignIn(call, attempt, error);
      throw error;
    });
  }
  if (readOnly || action.startsWith("GET")) return run();
  return auditingRefusals(call, action, () =>
    run().catch(async (error) => {
      if (error instanceof AuthFailure) await recordWrongPassword(call, action, error);
      if (error instanceof ApiError) error.details.orgId ??= attempt.scope?.orgId;
      throw error;
    }));
}

/** Gives a successful answer, and throws any other. */
async function runAsChange(call: Call, attempt: Attempt, request: () => Request): Promise<Response> {
  const { endpoint, input } = attempt;
  const auth = await authOf(call.instance);
  const room = Promise.withResolvers<void>();
  const counted = countAgainstLimits(call, endpoint, input, room.resolve);
  const readsAhead = endpoint.signsInBy === "password";
  if (!readsAhead) await counted;
  const passwordWork: AuthScope["passwordWork"] = new Map();
  let refunded: Promise<void> | undefined;

  const outcome = await commitChange(call, async (change) => {
    const scope: AuthScope = attempt.scope = { change, passwordWork };
    if (endpoint.recordedAs) scope.signIn = { methods: [endpoint.recordedAs] };
    if (readsAhead) {
      scope.readAhead = readAheadForSignIn(change, input.email as string, Promise.race([room.promise, counted]));
    }
    // No password is checked before its guess has been counted.
    const refund = await counted;
    const response = await auth.handle(scope, request()).finally(() => {
      if (scope.failure) throw scope.failure;
    });
    if (response.status >= 500) throw new Error(`Better Auth answered ${response.status}`);
    const failure = await failureIn(response, input);
    if (failure && !endpoint.commitsOnFailure) throw failure;
    if (!failure && endpoint.event) change.events.push(await successEvent(change, endpoint, input));
    // It was no guess, whatever becomes of the commit, so the refund need not wait for that.
    if (response.ok) refunded ??= refund?.();
    return failure ?? response;
  }, { needsCaller: !endpoint.public });

  await refunded;
  if (outcome instanceof AuthFailure) throw outcome;
  return outcome;
}

async function successEvent({ tx, caller }: Change, endpoint: Endpoint, input: Input): Promise<EventDraft> {
  if (!endpoint.public) return authenticationEvent(endpoint.event!, { userId: (caller as UserCaller).user.id });
  const email = input.email as string;
  const user = await tx.getBy(users.indexes.by_email, email);
  return authenticationEvent(endpoint.event!, { userId: user?.id, details: { email } });
}

/** The request as Better Auth sees it: on our own origin, with a session only if we recognized one, as a cookie. */
function forwarded(instance: Instance, request: AuthRequest, token: string | null): Request {
  const { settings } = instance;
  const { method, path, input } = request;
  const url = new URL(`${settings.PUBLIC_URL}${AUTH_BASE_PATH}${path}`);
  const headers = {
    "cookie": credentialMemory(instance).cookies.replaceIn(request.headers.get("cookie"), token),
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
  onRoom: () => void,
): Promise<limits.Refund | undefined> {
  const email = !open && isUser(call.caller) ? call.caller.user.email : input.email as string;
  switch (counts) {
    case "password":
      return await limits.countAccountAttempt(call, limits.PASSWORD_GUESSES, email, onRoom);
    case "code":
      return await limits.countAttempt(call, [limits.clientBucket(call, limits.CODE_GUESSES_PER_CLIENT)]);
    case "mail":
      await limits.countAccountAttempt(call, limits.MAIL_REQUESTS, email);
      break;
    case "sign-up":
      await limits.countAttempt(call, [limits.clientBucket(call, limits.SIGN_UPS_PER_CLIENT)]);
      break;
    case "provider":
      await limits.countAttempt(call, [limits.clientBucket(call, limits.PROVIDER_TRIPS_PER_CLIENT)]);
      break;
    case "challenge":
      await limits.countAttempt(call, [limits.clientBucket(call, limits.PASSKEY_CHALLENGES_PER_CLIENT)]);
  }
}
