import type { BetterAuthOptions } from "better-auth";
import { perInstance } from "../core/instance.ts";
import type { AuthScope } from "./scope.ts";

export const AUTH_BASE_PATH = "/api/auth";

export interface Auth {
  /** Answers a request inside the scope's transaction. */
  handle(scope: AuthScope, request: Request): Promise<Response>;
  options: BetterAuthOptions;
}

/** An instance that only validates never loads Better Auth's plugins. */
export const authOf = perInstance(async (instance): Promise<Auth> =>
  (await import("./configuration.ts")).createAuth(instance)
);
