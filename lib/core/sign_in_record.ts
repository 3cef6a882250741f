/** How a session was made, and the refusal that it meets where that is not enough. */
import { ApiError } from "./errors.ts";

export const SIGN_IN_METHODS = ["password", "link", "passkey", "totp", "backup-code", "social", "sso"] as const;

export type SignInMethod = (typeof SIGN_IN_METHODS)[number];

export type SignInRecord = {
  /** In the order of their use. */
  methods: SignInMethod[];
  /** Whose single sign-on made the session. */
  sso?: { orgId: string; connectionId: string };
};

/** For a session stored in format 1, which recorded nothing. */
export const UNRECORDED: SignInRecord = { methods: [] };

export function withMethod(record: SignInRecord | null | undefined, method: SignInMethod): SignInRecord {
  return { ...record, methods: [...new Set([...record?.methods ?? [], method])] };
}

export const POLICY_REASONS = ["sso-required", "mfa-required"] as const;

export type PolicyReason = (typeof POLICY_REASONS)[number];

/** What a session lacks for one organization's policy. */
export interface Shortfall {
  reason: PolicyReason;
  orgId: string;
}

const NEEDED: Record<PolicyReason, string> = {
  "sso-required": "its single sign-on",
  "mfa-required": "a second factor or a passkey",
};

export class PolicyError extends ApiError {
  constructor(readonly shortfall: Shortfall, subject: string = "This organization requires") {
    super("FORBIDDEN", `${subject} a session made with ${NEEDED[shortfall.reason]}`, shortfall);
  }
}
