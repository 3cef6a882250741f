/** Where the pages are. */
export const ACTIVATE = "/activate";
export const AUTHORIZE = "/oauth/authorize";
export const LOGOUT = "/oauth/logout";
export const STEP_UP = "/step-up";
export const SSO_START = "/sso/start";
export const CONSOLE = "/console";
export const ACCOUNT = `${CONSOLE}/account`;
export const TWO_FACTOR = `${ACCOUNT}/two-factor`;
export const PASSKEYS = `${ACCOUNT}/passkeys`;
export const ORGANIZATIONS = `${CONSOLE}/organizations`;
export const NEW_ORGANIZATION = `${CONSOLE}/new-organization`;
export const OPERATOR = `${CONSOLE}/operator`;

/** The route of one organization. Its id is in every URL, so that a form acts on the one that it was shown for. */
export const ORGANIZATION = `${ORGANIZATIONS}/:orgId`;

export function organizationPath(orgId: string, below: string = "/members"): string {
  return `${ORGANIZATIONS}/${orgId}${below}`;
}

export function connectionPath(orgId: string, id: string): string {
  return organizationPath(orgId, `/sso/connections/${id}`);
}

/** Parameters without a value are left out. */
export function withQuery(path: string, query: Record<string, string | null | undefined>): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]);
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}
