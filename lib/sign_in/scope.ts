import { AsyncLocalStorage } from "node:async_hooks";
import { isAPIError } from "better-auth/api";
import type { Change } from "../core/change.ts";
import type { SignInRecord } from "../core/sign_in_record.ts";
import type { ReadAhead } from "./read_ahead.ts";

/** What Better Auth's callbacks need to know about the request that they run in. */
export interface AuthScope {
  change: Change;
  /** Password work, kept across the attempts of one request. */
  passwordWork: Map<string, Promise<unknown>>;
  /** Whose session the request is about to begin. */
  signingInUserId?: string;
  /** How that session is being made. */
  signIn?: SignInRecord;
  /** The organization that the request acts on, whose admins may read of a refusal. */
  orgId?: string;
  /** What `readAheadForSignIn` is finding. */
  readAhead?: Promise<ReadAhead | null>;
  /** The first error of ours in one of our callbacks. Better Auth may swallow it or turn it into another. */
  failure?: unknown;
}

export class AuthScopes {
  #storage = new AsyncLocalStorage<AuthScope>();

  run<T>(scope: AuthScope, work: () => Promise<T>): Promise<T> {
    return this.#storage.run(scope, work);
  }

  /** Runs one of our callbacks in the current request's scope. */
  async use<T>(work: (scope: AuthScope) => T | Promise<T>): Promise<T> {
    const scope = this.#storage.getStore();
    if (!scope) throw new Error("Better Auth may only be called through handleAuthRequest");
    try {
      return await work(scope);
    } catch (error) {
      if (!isAPIError(error)) scope.failure ??= error;
      throw error;
    }
  }
}
