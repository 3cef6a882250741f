import { hashToken, type Keyring } from "../../kv/keyring.ts";
import { SessionCookies } from "../auth/session_cookie.ts";
import type { Settings } from "../settings/settings.ts";
import { BoundedMap } from "../support/bounded_map.ts";

/** The keys that a credential led to when it was last read. */
export interface CredentialKeys {
  userId: string;
  orgId: string | null;
  loginKey: string | null;
}

/** What an instance remembers about credentials. It holds no answer that a revocation could change. */
export interface CredentialMemory {
  operatorKeyHash: string;
  cookies: SessionCookies;
  /** By token hash. */
  knownKeys: BoundedMap<string, CredentialKeys>;
  /** Verified service JWTs, which hold until they expire. */
  serviceTokens: BoundedMap<string, { serviceId: string; expiresAt: number }>;
  /** Token hashes whose last use is being written. */
  stamping: Set<string>;
}

export function createCredentialMemory(settings: Settings, keyring: Keyring): CredentialMemory {
  return {
    operatorKeyHash: hashToken(settings.AUTH_API_KEY),
    cookies: new SessionCookies(settings, keyring),
    knownKeys: new BoundedMap(50_000),
    serviceTokens: new BoundedMap(1000),
    stamping: new Set(),
  };
}
