import { ApiError } from "./errors.ts";
import type { Instance } from "./instance.ts";
import type { Actor } from "./resources/audit_events.ts";

/** A user, by a session (sent as a cookie or as a bearer token), a CLI access token, or an API key. */
export interface SignedIn {
  kind: "cookie" | "bearer" | "cli" | "api-key";
  user: { id: string; role: "user" | "platform-admin" };
  credential: {
    /** The id of the session, CLI login or API key. */
    id: string;
    /** The primary key of that record. */
    key: string;
    expiresAt: string | null;
    /** A session's active organization, or the one that a key is tied to. */
    orgId: string | null;
    scopes: string[] | null;
    /** True once the session has been extended, so that its cookie needs renewing. */
    renewed?: boolean;
  };
}

export type Caller =
  | SignedIn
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
  return isSignedIn(caller) && caller.kind !== "api-key" && caller.user.role === "platform-admin";
}

export function requireOperator(caller: Caller): void {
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
    case "api-key":
      return { type: "api-key", id: caller.credential.id };
    default:
      return { type: "user", id: caller.user.id };
  }
}
