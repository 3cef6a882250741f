import type { Actor, Member, Organization, User } from "../../kv/records.ts";
import type { Instance } from "../core/instance.ts";

/** A user, with what they are in one organization. */
export interface Subject {
  user: User;
  /** The organization asked about, or else the credential's own. */
  orgId: string | null;
  organization: Organization | null;
  member: Member | null;
}

/** A session, sent as a cookie or as a bearer token, a CLI access token, or an API key. */
export interface UserCaller extends Subject {
  kind: "cookie" | "bearer" | "cli" | "api-key";
  credential: {
    /** The id of the session, CLI login or API key. */
    id: string;
    /** The primary key of that record. */
    key: string;
    expiresAt: string | null;
    /** A session's active organization, or the one that a key is tied to. */
    orgId: string | null;
    scopes: string[] | null;
    /** True when this request extended the session. */
    renewed?: boolean;
  };
}

export type Caller =
  | UserCaller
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

export function isUser(caller: Caller): caller is UserCaller {
  return "user" in caller;
}

export function isOperator(caller: Caller): boolean {
  if (caller.kind === "operator-key") return true;
  return isUser(caller) && caller.kind !== "api-key" && caller.user.role === "platform-admin";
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

export function rolesOf(member: Pick<Member, "role">): string[] {
  return member.role.split(",");
}

export function isOwner(member: Member | null): boolean {
  return !!member && rolesOf(member).includes("owner");
}
