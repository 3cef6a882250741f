/** The callers of scene.js, by what they are. */
const OF_AN_APP = ["idToken", "appAccessToken", "appRefreshToken", "authorizationCode", "clientSecret", "appByBasic"];
export const NO_CREDENTIAL = ["nobody", "unknownToken", "refreshToken", "jwtForAnotherAudience", ...OF_AN_APP];

export const COOKIES = ["ownerCookie", "platformAdminCookie"];
export const SESSIONS = ["stranger", "otherOwner", "member", "admin", "owner", "platformAdmin", ...COOKIES];
export const USERS = [...SESSIONS, "memberCli", "ownerCli", "platformAdminCli"];
export const API_KEYS = ["ownerApiKey", "ownerApiKeyHeader", "platformAdminApiKey"];

export const OPERATORS = ["operatorKey", "platformAdmin", "platformAdminCookie", "platformAdminCli"];
export const SERVICES = ["gatewayJwt", "registryJwt", ...OPERATORS];
export const OWNERS = ["owner", "ownerCookie", "ownerCli", ...OPERATORS];
export const ADMINS = ["admin", ...OWNERS];
export const MEMBERS = ["member", "memberCli", ...ADMINS];

/** Better Auth's routes take sessions alone, and know nothing of operators. */
export const OWNER_SESSIONS = ["owner", "ownerCookie"];
export const ADMIN_SESSIONS = ["admin", ...OWNER_SESSIONS];
export const MEMBER_SESSIONS = ["member", ...ADMIN_SESSIONS];

export const EVERYONE = [
  ...new Set([...NO_CREDENTIAL, ...USERS, ...API_KEYS, ...SERVICES, "serviceSecret", "scimToken", "otherScimToken"]),
];
