// Each function gives the request for one person, and the text that only a correct answer to it holds.
import { PASSWORD } from "../support/driver.js";

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const own = (person) => `"userId":"${person.id}"`;

export function validations(cookieOf, gatewayToken) {
  const session = (headers) => (person) => ({
    path: "/api/nno/session",
    headers: headers(person),
    expect: own(person),
  });
  const asGateway = (path, json) => (person) => ({
    path,
    headers: bearer(gatewayToken),
    json: json(person),
    expect: own(person),
  });
  return {
    "session, cookie": session((person) => ({ cookie: cookieOf(person) })),
    "session, bearer": session((person) => bearer(person.sessionToken)),
    "session, CLI token": session((person) => bearer(person.accessToken)),
    "validate-session": asGateway("/api/validate-session", (person) => ({ token: person.sessionToken })),
    "check": (person) => ({
      path: "/api/nno/check",
      headers: bearer(person.sessionToken),
      json: { permissions: ["zones:read"] },
      expect: `"allowed":true,"reason":"role","source":"${person.roles[0]}"`,
    }),
    // Its answer has no body, and is a 200 only for a member who is allowed.
    "gate, by slug": (person) => ({
      path: `/api/nno/gate/${person.organization.slug}/zones:read`,
      headers: { cookie: cookieOf(person) },
      expect: "",
    }),
    "apikey/validate": asGateway("/api/nno/apikey/validate", (person) => ({ key: person.apiKey })),
  };
}

export const getSession = (cookieOf) => (person) => ({
  path: "/api/auth/get-session",
  headers: { cookie: cookieOf(person) },
  expect: own(person),
});

export const peerKeyCheck = (person) => ({
  path: "/verify-key",
  json: { key: person.apiKey },
  expect: `"referenceId":"${person.id}"`,
});

export const signIn = (person, i) => ({
  path: "/api/auth/sign-in/email",
  headers: { "x-forwarded-for": `198.18.${i >> 8}.${i & 255}` },
  json: { email: person.email, password: PASSWORD },
  expect: `"id":"${person.id}"`,
});

/** First pages in the largest organization, as its owner or as the operator. */
export function firstPages(population, operatorKey) {
  const owner = population.person(0);
  const orgId = owner.organization.id;
  const page = (token, path, expect = '"data":[{') => [{ path, headers: bearer(token), expect }];
  return {
    "members": page(owner.sessionToken, `/api/nno/organizations/${orgId}/members`),
    "members, by address": page(owner.sessionToken, `/api/nno/organizations/${orgId}/members?sort=email`),
    "members, searched": page(owner.sessionToken, `/api/nno/organizations/${orgId}/members?q=1`),
    "invitations": page(owner.sessionToken, `/api/nno/organizations/${orgId}/invitations`),
    "roles": page(owner.sessionToken, `/api/nno/roles?orgId=${orgId}`),
    "grants": page(owner.sessionToken, `/api/nno/grants?orgId=${orgId}`),
    "audit events": page(owner.sessionToken, `/api/audit/events?orgId=${orgId}`),
    "sessions": page(owner.sessionToken, "/api/sessions"),
    "users": page(operatorKey, "/api/nno/users"),
    "users, searched": page(operatorKey, "/api/nno/users?q=pers"),
    "users, searched by two words": page(operatorKey, "/api/nno/users?q=person+1"),
    "organizations, searched": page(operatorKey, "/api/nno/organizations?q=org"),
    "organizations": page(operatorKey, "/api/nno/organizations"),
    "services": page(operatorKey, "/api/nno/services", '"data":['),
    "Better Auth's list-members": page(
      owner.sessionToken,
      "/api/auth/organization/list-members?limit=50",
      '"members":[{',
    ),
  };
}
