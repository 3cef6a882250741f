/** The CLI, as an OAuth client. It is public: it has no secret. */
export const CLIENT_ID = "nno-cli";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
export const REFRESH_GRANT = "refresh_token";

/** Those of RFC 6749, 6750, 8628 and 8707, and of OpenID Connect Core. */
export type OAuthErrorCode =
  | "invalid_request"
  | "invalid_client"
  | "invalid_grant"
  | "unsupported_grant_type"
  | "authorization_pending"
  | "slow_down"
  | "access_denied"
  | "expired_token"
  | "unauthorized_client"
  | "invalid_scope"
  | "invalid_target"
  | "invalid_token"
  | "unsupported_response_type"
  | "request_not_supported"
  | "request_uri_not_supported"
  | "login_required"
  | "consent_required"
  | "interaction_required";

export class OAuthError extends Error {
  override name = "OAuthError";
  /** With a `challenge`, the answer is a 401 that has it as `WWW-Authenticate`. */
  constructor(readonly code: OAuthErrorCode, description: string, readonly challenge?: string) {
    super(description);
  }
}

export interface Tokens {
  access_token: string;
  token_type: "bearer";
  expires_in: number;
  refresh_token: string;
}
