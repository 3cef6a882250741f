import { hashToken } from "../../kv/keyring.ts";
import { perInstance } from "../core/instance.ts";
import { SessionCookies } from "./session_cookie.ts";

/** What an instance remembers about credentials. It holds no answer that a revocation could change. */
export interface CredentialMemory {
  operatorKeyHash: string;
  cookies: SessionCookies;
  /** Token hashes whose last use is being written. */
  stamping: Set<string>;
}

export const credentialMemory = perInstance(({ settings, keyring }): CredentialMemory => ({
  operatorKeyHash: hashToken(settings.AUTH_API_KEY),
  cookies: new SessionCookies(settings, keyring),
  stamping: new Set(),
}));
