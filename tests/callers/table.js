import { AUTH_ROUTES } from "./auth_routes.js";
import { OPENID_ROUTES } from "./openid_routes.js";
import { OWN_ROUTES } from "./own_routes.js";
import { SCIM_ROUTES } from "./scim_routes.js";
import { SSO_ROUTES } from "./sso_routes.js";
import { WEBHOOK_ROUTES } from "./webhook_routes.js";

/** Every route of the OpenAPI document. every_route.test.js describes the rows. */
export const TABLE = {
  ...OWN_ROUTES,
  ...AUTH_ROUTES,
  ...SSO_ROUTES,
  ...SCIM_ROUTES,
  ...OPENID_ROUTES,
  ...WEBHOOK_ROUTES,
};

/** Sends what a row's `input` gave. */
export function send(client, route, input, headers) {
  const [method, pattern] = route.split(" ");
  const path = `${pattern.replace(/{(\w+)}/g, (_, key) => input.params[key])}?${new URLSearchParams(input.query)}`;
  const cookie = [client.headers.cookie, input.cookie].filter(Boolean).join("; ") || undefined;
  return client.with({ cookie, ...headers }).request(method, path, input.body);
}
