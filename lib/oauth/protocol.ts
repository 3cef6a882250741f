/** The one OAuth client. It is public: it has no secret. */
export const CLIENT_ID = "nno-cli";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
export const REFRESH_GRANT = "refresh_token";

/** RFC 6749 section 5.2 and RFC 8628 section 3.5. */
export type OAuthErrorCode =
  | "invalid_request"
  | "invalid_client"
  | "invalid_grant"
  | "unsupported_grant_type"
  | "authorization_pending"
  | "slow_down"
  | "access_denied"
  | "expired_token";

export class OAuthError extends Error {
  override name = "OAuthError";
  constructor(readonly code: OAuthErrorCode, description: string) {
    super(description);
  }
}

export interface Tokens {
  access_token: string;
  token_type: "bearer";
  expires_in: number;
  refresh_token: string;
}
