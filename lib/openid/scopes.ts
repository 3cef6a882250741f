export const SCOPES = ["openid", "profile", "email", "organization", "offline_access"] as const;

export type Scope = (typeof SCOPES)[number];

/** Unknown scopes are ignored (OpenID Connect Core 3.1.2.1): stock apps ask for `groups` or `phone` by default. */
export function scopesIn(text: string): Scope[] {
  const asked = text.split(" ");
  return SCOPES.filter((scope) => asked.includes(scope));
}
