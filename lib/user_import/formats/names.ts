export const FORMAT_NAMES = ["better-auth", "auth0", "clerk", "keycloak", "firebase", "supabase", "csv"] as const;

export type FormatName = (typeof FORMAT_NAMES)[number];
