import { ApiError } from "../core/errors.ts";

/** What anyone may be told. The names in Better Auth's spelling are those that its clients know. */
const REASONS = {
  state_not_found: "This sign-in was used already, or took too long. Start again",
  state_mismatch: "This sign-in was begun in another browser, or its cookie was blocked. Start again",
  connection_off: "This single sign-on connection is turned off, or no longer exists",
  access_denied: "The identity provider refused the sign-in",
  provider_unreachable: "The identity provider could not be reached",
  invalid_response: "The identity provider's answer could not be accepted",
  invalid_signature: "The identity provider's answer is unsigned, altered, or signed in a way that is not trusted",
  expired_response: "The identity provider's answer has expired, or is not valid yet",
  misaddressed: "The identity provider's answer was meant for another service or another sign-in",
  email_not_found: "The identity provider sent no usable email address",
  email_not_verified: "The provider does not vouch for this address. Sign in another way",
  outside_domains: "This organization's single sign-on does not cover this account",
  other_identity: "This address belongs to another identity at this provider. Ask an owner of the organization",
  excluded: "You were removed from this organization, and need a new invitation to return",
  account_disabled: "This account is disabled",
  account_already_linked_to_different_user: "That account is linked to another user",
  provider_already_linked:
    "Another account at that provider is linked already. Sign in another way, and unlink it first",
} as const;

export type RefusalReason = keyof typeof REASONS;

const MAX_DETAIL_LENGTH = 500;

/** A sign-in through a provider that fails. `detail` may quote the provider, so only owners and the audit log get it. */
export class SignInRefusal extends ApiError {
  readonly detail?: string;

  constructor(readonly reason: RefusalReason, detail?: string) {
    super("FORBIDDEN", REASONS[reason]);
    this.detail = detail?.slice(0, MAX_DETAIL_LENGTH).toWellFormed();
  }

  override get shownCode(): string {
    return this.reason;
  }
}
