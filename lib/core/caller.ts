import { ApiError } from "./errors.ts";
import type { Instance } from "./instance.ts";
import type { Actor } from "./resources/audit_events.ts";
import { PolicyError, type Shortfall, type SignInRecord } from "./sign_in_record.ts";

/** A user, by a session (sent as a cookie or as a bearer token), a CLI access token, or an API key. */
export interface SignedIn {
  kind: "cookie" | "bearer" | "cli" | "api-key";
  user: { id: string; role: "user" | "platform-admin"; twoFactorEnabled?: boolean };
  credential: {
    /** The id of the session, CLI login or API key. */
    id: string;
    /** The primary key of that record. */
    key: string;
    expiresAt: string | null;
    /** A session's active organization, or the one that a key is tied to. */
    orgId: string | null;
    scopes: string[] | null;
    /** Null for an API key. */
    signIn: SignInRecord | null;
    /** True once the session has been extended, so that its cookie needs renewing. */
    renewed?: boolean;
  };
  /** What a platform-admin's session lacks for the operator organization's policy. They are then no operator. */
  operatorShortfall?: Shortfall | null;
}

/** An organization's directory. A job that finishes its request has no token. */
export type ScimCaller = { kind: "scim-token"; orgId: string; tokenId: string | null };

export type Caller =
  | SignedIn
  | ScimCaller
  | { kind: "anonymous" }
  | { kind: "operator-key" }
  | { kind: "service-secret"; serviceId: string; targets: string[] }
  | { kind: "service-token"; serviceId: string };

export const ANONYMOUS: Caller = { kind: "anonymous" };

export interface Client {
  requestId: string;
  ipAddress: string | null;
  userAgent: string | null;
}

/** One request: what it runs on, who makes it, and from where. */
export interface Call<C extends Caller = Caller> {
  instance: Instance;
  caller: C;
  client: Client;
}

export function isSignedIn(caller: Caller): caller is SignedIn {
  return "user" in caller;
}

export function isOperator(caller: Caller): boolean {
  if (caller.kind === "operator-key") return true;
  return isSignedIn(caller) && caller.kind !== "api-key" && caller.user.role === "platform-admin" &&
    !caller.operatorShortfall;
}

/** Comes before a refusal that an operator would not get, to name what a platform-admin can mend. */
export function requireOperatorPolicyMet(caller: Caller): void {
  if (isSignedIn(caller) && caller.operatorShortfall) {
    throw new PolicyError(caller.operatorShortfall, "An operator needs");
  }
}

export function requireOperator(caller: Caller): void {
  requireOperatorPolicyMet(caller);
  if (!isOperator(caller)) throw new ApiError("FORBIDDEN", "Only an operator may do this");
}

export function actorOf(caller: Caller): Actor {
  switch (caller.kind) {
    case "anonymous":
      return { type: "anonymous", id: null };
    case "operator-key":
      return { type: "operator", id: null };
    case "service-secret":
    case "service-token":
      return { type: "service", id: caller.serviceId };
    case "scim-token":
      return { type: "directory", id: caller.tokenId };
    case "api-key":
      return { type: "api-key", id: caller.credential.id };
    default:
      return { type: "user", id: caller.user.id };
  }
}
