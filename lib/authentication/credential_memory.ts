import { hashToken } from "../../kv/keyring.ts";
import { perInstance } from "../core/instance.ts";
import { BoundedMap } from "../support/bounded_map.ts";
import { SessionCookies } from "./session_cookie.ts";

/** The keys that a credential led to when it was last read. */
export interface CredentialKeys {
  userId: string;
  orgId: string | null;
  loginKey: string | null;
  /** Then the operator organization is read too, for its policy. */
  mayOperate: boolean;
}

/** What an instance remembers about credentials. It holds no answer that a revocation could change. */
export interface CredentialMemory {
  operatorKeyHash: string;
  cookies: SessionCookies;
  /** By token hash. */
  knownKeys: BoundedMap<string, CredentialKeys>;
  /** Token hashes whose last use is being written. */
  stamping: Set<string>;
}

export const credentialMemory = perInstance(({ settings, keyring }): CredentialMemory => ({
  operatorKeyHash: hashToken(settings.AUTH_API_KEY),
  cookies: new SessionCookies(settings, keyring),
  knownKeys: new BoundedMap(50_000),
  stamping: new Set(),
}));
