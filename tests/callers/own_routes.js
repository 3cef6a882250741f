import { Authenticator } from "../support/authenticator.js";
import { ok } from "../support/client.js";
import {
  ADMINS,
  API_KEYS,
  COOKIES,
  EVERYONE,
  MEMBER_SESSIONS,
  MEMBERS,
  OPERATORS,
  OWNER_SESSIONS,
  OWNERS,
  SERVICES,
  SESSIONS,
  USERS,
} from "./groups.js";

const OWNER_KEYS = ["ownerApiKey", "ownerApiKeyHeader"];

const client_id = "nno-cli";
const inOrg = ({ orgId }) => ({ params: { orgId } });
const aboutOrg = ({ orgId }) => ({ query: { orgId } });
const aboutColleague = ({ orgId, colleague }) => ({ params: { orgId, userId: colleague.id } });
const newDeviceCode = ({ iam }) => ok(iam.anonymous.post("/oauth/device/code", { client_id }));
const withUserCode = async (scene) => ({ body: { user_code: (await newDeviceCode(scene)).user_code } });

const auditRow = [{ admits: [...USERS, "operatorKey"] }, { admits: ADMINS, input: aboutOrg }];

export const OWN_ROUTES = {
  "GET /health": { admits: EVERYONE },
  "GET /openapi.json": { admits: EVERYONE },
  "GET /.well-known/webauthn": { admits: EVERYONE },
  "GET /docs": { admits: EVERYONE },

  "GET /api/nno/session": [
    { admits: [...USERS, ...API_KEYS] },
    {
      admits: [...MEMBERS.filter((name) => name !== "operatorKey"), ...OWNER_KEYS],
      input: aboutOrg,
    },
  ],
  "GET /api/nno/gate/{org}": {
    admits: [...MEMBER_SESSIONS, "memberCli", "ownerCli", ...OWNER_KEYS],
    recognizes: [...USERS, ...API_KEYS],
    input: ({ org }) => ({ params: { org: org.slug } }),
  },
  "GET /api/nno/gate/{org}/{permission}": {
    admits: [...OWNER_SESSIONS, "ownerCli", ...OWNER_KEYS],
    recognizes: [...USERS, ...API_KEYS],
    input: ({ org }) => ({ params: { org: org.slug, permission: "wiki:read" } }),
  },
  "POST /api/v1/cli/whoami": { admits: [...USERS, ...API_KEYS] },
  "POST /api/validate-session": { admits: SERVICES, input: ({ colleague }) => ({ body: { token: colleague.token } }) },
  "POST /api/nno/apikey/validate": {
    admits: SERVICES,
    input: ({ callers }) => ({ body: { key: callers.ownerApiKey.client.key } }),
  },
  "POST /api/nno/check": [
    {
      admits: [...USERS, ...API_KEYS, ...SERVICES],
      input: ({ user }) => ({ body: { permissions: ["a:b"], userId: user.id } }),
    },
    {
      admits: [...ADMINS, ...SERVICES],
      input: ({ orgId, colleague }) => ({ body: { permissions: ["a:b"], orgId, userId: colleague.id } }),
    },
  ],

  "GET /api/auth/profile": { admits: USERS },
  "PATCH /api/auth/profile": { admits: USERS, input: () => ({ body: { name: "New Name" } }) },
  "GET /api/sessions": { admits: USERS },
  "DELETE /api/sessions/{id}": {
    admits: USERS,
    status: 204,
    input: async ({ user }) => ({ params: { id: (await ok(user.get("/api/nno/session"))).session.id } }),
  },

  "POST /api/nno/org-setup": {
    admits: COOKIES,
    recognizes: COOKIES,
    status: 201,
    input: () => ({ body: { name: "New", slug: "new" } }),
  },
  "POST /api/nno/organizations": {
    admits: OPERATORS,
    status: 201,
    input: ({ user }) => ({ body: { name: "New", slug: "new", ownerId: user.id } }),
  },
  "GET /api/nno/organizations": { admits: OPERATORS },
  "GET /api/nno/organizations/{slug}": {
    admits: [...MEMBERS, ...SERVICES],
    input: ({ org }) => ({ params: { slug: org.slug } }),
  },
  "POST /api/nno/bootstrap": {
    admits: ["operatorKey"],
    status: 201,
    input: ({ user }) => ({ body: { email: user.email } }),
  },
  "POST /internal/platform-status": {
    admits: [...OPERATORS, "registryJwt"],
    input: ({ org }) => ({ body: { platformId: org.platformId, status: "suspended" } }),
  },

  "GET /api/nno/organizations/{orgId}/policy": { admits: ADMINS, input: inOrg },
  "PATCH /api/nno/organizations/{orgId}/policy": [
    { admits: OWNERS, input: (scene) => ({ ...inOrg(scene), body: { requireMfa: false } }) },
    // No owner of the scene has a second factor.
    { admits: OPERATORS, input: (scene) => ({ ...inOrg(scene), body: { requireMfa: true } }) },
  ],

  "GET /api/nno/organizations/{orgId}/members": { admits: MEMBERS, input: inOrg },
  "PUT /api/nno/organizations/{orgId}/members/{userId}": [
    { admits: OWNERS, input: (scene) => ({ ...aboutColleague(scene), body: { roles: ["admin"] } }) },
    {
      admits: OPERATORS,
      input: ({ orgId, stranger }) => ({ params: { orgId, userId: stranger.id }, body: { roles: ["member"] } }),
    },
  ],
  "DELETE /api/nno/organizations/{orgId}/members/{userId}": { admits: OWNERS, status: 204, input: aboutColleague },

  "GET /api/nno/organizations/{orgId}/invitations": { admits: ADMINS, input: inOrg },
  "POST /api/nno/organizations/{orgId}/invitations": [[ADMINS, "admin"], [OWNERS, "owner"]].map(([admits, role]) => ({
    admits,
    status: 201,
    input: (scene) => ({ ...inOrg(scene), body: { email: "new@example.com", role } }),
  })),
  "POST /api/nno/organizations/{orgId}/invitations/{id}/resend": {
    admits: ADMINS,
    input: ({ orgId, invitation }) => ({ params: { orgId, id: invitation.id } }),
  },
  "DELETE /api/nno/organizations/{orgId}/invitations/{id}": {
    admits: ADMINS,
    input: ({ orgId, invitation }) => ({ params: { orgId, id: invitation.id } }),
  },

  "GET /api/nno/roles": { admits: ADMINS, input: aboutOrg },
  "POST /api/nno/roles": {
    admits: OWNERS,
    input: ({ orgId }) => ({ body: { orgId, role: "new", permissions: ["*"] } }),
  },
  "DELETE /api/nno/roles/{orgId}/{role}": {
    admits: OWNERS,
    status: 204,
    input: ({ orgId }) => ({ params: { orgId, role: "billing" } }),
  },
  "GET /api/nno/grants": { admits: ADMINS, input: aboutOrg },
  "POST /api/nno/grants": {
    admits: OWNERS,
    status: 201,
    input: ({ orgId, colleague }) => ({
      body: { orgId, userId: colleague.id, permission: "c:d", granted: true, grantedBy: "someone" },
    }),
  },
  "DELETE /api/nno/grants/{id}": { admits: OWNERS, status: 204, input: ({ grant }) => ({ params: { id: grant.id } }) },

  "GET /api/nno/users": { admits: OPERATORS },
  "POST /api/nno/users": { admits: OPERATORS, status: 201, input: () => ({ body: { email: "new@example.com" } }) },
  ...Object.fromEntries(["", "/memberships", "/sessions", "/api-keys", "/passkeys"].map((below) => [
    `GET /api/nno/users/{id}${below}`,
    { admits: OPERATORS, input: ({ user }) => ({ params: { id: user.id } }) },
  ])),
  "POST /api/nno/users/{id}/revoke": {
    admits: OPERATORS,
    input: ({ user }) => ({ params: { id: user.id }, body: { apiKeys: true } }),
  },
  "DELETE /api/nno/users/{id}/passkeys/{passkeyId}": {
    admits: OPERATORS,
    status: 204,
    input: async ({ iam, user }) => ({
      params: { id: user.id, passkeyId: (await ok(new Authenticator(iam).register(user))).id },
    }),
  },
  "POST /api/nno/organizations/{orgId}/status": {
    admits: OPERATORS,
    input: (scene) => ({ ...inOrg(scene), body: { status: "suspended" } }),
  },
  "PATCH /api/nno/users/{id}": {
    admits: OPERATORS,
    input: ({ user }) => ({ params: { id: user.id }, body: { role: "platform-admin" } }),
  },
  "DELETE /api/nno/users/{id}": {
    admits: OPERATORS,
    status: 204,
    input: ({ colleague }) => ({ params: { id: colleague.id } }),
  },

  "POST /api/nno/service-token": [
    {
      admits: ["operatorKey", "serviceSecret"],
      input: () => ({ body: { serviceId: "gateway", targetService: "iam" } }),
    },
    { admits: ["operatorKey"], input: () => ({ body: { serviceId: "registry", targetService: "iam" } }) },
  ],
  "POST /api/nno/services": {
    admits: OPERATORS,
    status: 201,
    input: () => ({ body: { serviceId: "new", targets: [] } }),
  },
  "GET /api/nno/services": { admits: OPERATORS },
  "DELETE /api/nno/services/{serviceId}": {
    admits: OPERATORS,
    status: 204,
    input: () => ({ params: { serviceId: "gateway" } }),
  },
  "GET /.well-known/jwks.json": { admits: EVERYONE },
  "POST /api/nno/signing-keys/rotate": { admits: OPERATORS },

  "GET /.well-known/oauth-authorization-server": { admits: EVERYONE },
  "POST /oauth/device/code": { admits: EVERYONE, input: () => ({ body: { client_id } }) },
  "POST /oauth/device/authorize": { admits: SESSIONS, input: withUserCode },
  "POST /oauth/device/deny": { admits: SESSIONS, input: withUserCode },
  "POST /oauth/device/token": {
    admits: EVERYONE,
    async input(scene) {
      const { user_code, device_code } = await newDeviceCode(scene);
      await ok(scene.colleague.post("/oauth/device/authorize", { user_code }));
      return { body: { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code, client_id } };
    },
  },
  "POST /oauth/token": {
    admits: EVERYONE,
    input: ({ callers }) => ({
      body: { grant_type: "refresh_token", refresh_token: callers.ownerCli.client.refreshToken, client_id },
    }),
  },
  "POST /oauth/revoke": {
    admits: EVERYONE,
    input: ({ callers }) => ({ body: { token: callers.memberCli.client.token, client_id } }),
  },
  "POST /oauth/introspect": {
    admits: [...SERVICES, "appByBasic"],
    input: ({ callers }) => ({ body: { token: callers.memberCli.client.token } }),
  },

  "GET /api/audit/events": auditRow,
  "GET /api/audit/authentication": auditRow,
  "GET /api/audit/authorization": auditRow,
  "GET /api/audit/export": auditRow,
  "GET /api/audit/feed": [{ admits: OPERATORS }, { admits: ADMINS, input: aboutOrg }],
  "GET /api/audit/seal": { admits: OPERATORS },
};
