/**
 * A request that succeeds, for every route in the OpenAPI document: `{ as, path, query, body }`, with promises anywhere.
 * `as` is the caller, anonymous if left out, and `path` holds the path's parameters.
 */
import { PASSWORD } from "../../support/driver.js";
import { OPENID_SAMPLES } from "./openid_samples.js";
import { SCIM_SAMPLES } from "./scim_samples.js";
import { SSO_SAMPLES } from "./sso_samples.js";
import { WEBHOOK_SAMPLES } from "./webhook_samples.js";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const image = "https://example.com/image.png";

const open = () => ({});
const asUser = (s) => ({ as: s.user });
const asOwner = (s) => ({ as: s.owner });
const asOperator = (s) => ({ as: s.operator });
const inPath = (s) => ({ as: s.owner, path: { orgId: s.orgId } });
const inQuery = (s) => ({ as: s.owner, query: { orgId: s.orgId } });
const oneMember = (s) => ({ as: s.owner, path: { orgId: s.orgId, userId: s.of("member", "id") } });
const oneUser = (s) => ({ as: s.operator, path: { id: s.of("user", "id") } });
const decideCode = (s) => ({ as: s.user, body: { user_code: s.of("deviceCode", "user_code") } });
const withTotp = (s) => ({ as: s.totpUser });
const readOrganization = (s) => ({ as: s.owner, query: { organizationId: s.orgId } });
const answerInvitation = (s) => ({ as: s.invitee, body: { invitationId: s.of("invitation", "id") } });

const OWN_ROUTES = {
  "GET /api/nno/session": inQuery,
  "POST /api/validate-session": (s) => ({ as: s.gateway, body: { token: s.of("owner", "token"), orgId: s.orgId } }),
  "POST /api/nno/apikey/validate": (s) => ({ as: s.gateway, body: { key: s.of("apiKey", "key") } }),
  "POST /api/nno/check": (s) => ({
    as: s.owner,
    body: { permissions: ["zones:read"], orgId: s.orgId, userId: s.of("member", "id") },
  }),
  "GET /api/nno/gate/{org}": (s) => ({ as: s.owner, path: { org: s.of("organization", "slug") } }),
  "GET /api/nno/gate/{org}/{permission}": (s) => ({ as: s.owner, path: { org: "_", permission: "zones:read" } }),
  "POST /api/v1/cli/whoami": (s) => ({ as: s.cli }),
  "GET /api/auth/profile": asUser,
  "PATCH /api/auth/profile": (s) => ({ as: s.user, body: { name: "Ann", image } }),
  "GET /api/sessions": asUser,
  "DELETE /api/sessions/{id}": (s) => ({ as: s.user, path: { id: s.otherSessionId } }),

  "POST /api/nno/org-setup": (s) => ({ as: s.of("user", "browser"), body: { name: "Acme", slug: s.newSlug } }),
  "POST /api/nno/organizations": (s) => ({
    as: s.operator,
    body: { name: "Acme", slug: s.newSlug, ownerId: s.of("user", "id") },
  }),
  "GET /api/nno/organizations": asOperator,
  "GET /api/nno/organizations/{slug}": (s) => ({ as: s.owner, path: { slug: s.of("organization", "slug") } }),
  "POST /api/nno/bootstrap": (s) => ({ as: s.operator, body: { email: s.newEmail } }),
  "POST /internal/platform-status": (s) => ({
    as: s.operator,
    body: { platformId: s.of("organization", "platformId"), status: "suspended" },
  }),
  "GET /api/nno/organizations/{orgId}/policy": inPath,
  "PATCH /api/nno/organizations/{orgId}/policy": (s) => ({ ...inPath(s), body: { requireMfa: false } }),
  "GET /api/nno/organizations/{orgId}/members": inPath,
  "PUT /api/nno/organizations/{orgId}/members/{userId}": (s) => ({ ...oneMember(s), body: { roles: ["admin"] } }),
  "DELETE /api/nno/organizations/{orgId}/members/{userId}": oneMember,
  "GET /api/nno/organizations/{orgId}/invitations": (s) => ({
    as: s.owner,
    path: { orgId: s.of("invitation", "organizationId") },
  }),
  "POST /api/nno/organizations/{orgId}/invitations": (s) => ({ ...inPath(s), body: { email: s.newEmail } }),
  "POST /api/nno/organizations/{orgId}/invitations/{id}/resend": (s) => ({
    as: s.owner,
    path: { orgId: s.orgId, id: s.of("invitation", "id") },
  }),
  "DELETE /api/nno/organizations/{orgId}/invitations/{id}": (s) => ({
    as: s.owner,
    path: { orgId: s.orgId, id: s.of("invitation", "id") },
  }),

  "GET /api/nno/roles": inQuery,
  "POST /api/nno/roles": (s) => ({ as: s.owner, body: { orgId: s.orgId, role: "dns", permissions: ["zones:*"] } }),
  "DELETE /api/nno/roles/{orgId}/{role}": (s) => ({ as: s.owner, path: { orgId: s.orgId, role: "member" } }),
  "GET /api/nno/grants": (s) => ({ as: s.owner, query: { orgId: s.of("grant", "orgId") } }),
  "POST /api/nno/grants": (s) => ({
    as: s.owner,
    body: { orgId: s.orgId, userId: s.of("owner", "id"), permission: "zones:write", granted: false },
  }),
  "DELETE /api/nno/grants/{id}": (s) => ({ as: s.owner, path: { id: s.of("grant", "id") } }),
  "GET /api/nno/users": asOperator,
  "PATCH /api/nno/users/{id}": (s) => ({ ...oneUser(s), body: { disabled: true } }),
  "DELETE /api/nno/users/{id}": oneUser,
  "POST /api/nno/users": (s) => ({ as: s.operator, body: { email: s.newEmail, name: "Ann", emailVerified: true } }),
  "GET /api/nno/users/{id}": oneUser,
  "GET /api/nno/users/{id}/memberships": oneUser,
  "GET /api/nno/users/{id}/sessions": oneUser,
  "GET /api/nno/users/{id}/api-keys": oneUser,
  "GET /api/nno/users/{id}/passkeys": oneUser,
  "DELETE /api/nno/users/{id}/passkeys/{passkeyId}": (s) => ({
    as: s.operator,
    path: { id: s.of("user", "id"), passkeyId: s.of("passkey", "id") },
  }),
  "POST /api/nno/users/{id}/revoke": (s) => ({ ...oneUser(s), body: { sessions: true } }),
  "POST /api/nno/organizations/{orgId}/status": (s) => ({
    ...inPath(s),
    as: s.operator,
    body: { status: "suspended" },
  }),

  "POST /api/nno/service-token": (s) => ({
    as: s.service,
    body: { serviceId: s.of("service", "id"), targetService: "iam" },
  }),
  "POST /api/nno/services": (s) => ({ as: s.operator, body: { serviceId: s.newSlug, targets: ["iam"] } }),
  "GET /api/nno/services": asOperator,
  "DELETE /api/nno/services/{serviceId}": (s) => ({ as: s.operator, path: { serviceId: s.of("service", "id") } }),
  "GET /.well-known/jwks.json": open,
  "GET /.well-known/webauthn": open,
  "POST /api/nno/signing-keys/rotate": asOperator,

  "POST /oauth/device/code": () => ({ body: { client_id: "nno-cli" } }),
  "POST /oauth/device/authorize": decideCode,
  "POST /oauth/device/deny": decideCode,
  "POST /oauth/device/token": (s) => ({ body: { grant_type: DEVICE_GRANT, device_code: s.approvedDeviceCode } }),
  "POST /oauth/token": (s) => ({ body: { grant_type: "refresh_token", refresh_token: s.of("cli", "refreshToken") } }),
  "POST /oauth/revoke": (s) => ({ body: { token: s.of("cli", "token") } }),
  "POST /oauth/introspect": (s) => ({ as: s.gateway, body: { token: s.of("cli", "token") } }),
  "GET /.well-known/oauth-authorization-server": open,

  "GET /api/audit/events": inQuery,
  "GET /api/audit/authentication": asUser,
  "GET /api/audit/authorization": asOperator,
  "GET /api/audit/export": inQuery,
  "GET /api/audit/feed": inQuery,
  "GET /api/audit/seal": asOperator,
  "GET /health": open,
  "GET /openapi.json": open,
  "GET /docs": open,
};

/** Below /api/auth. */
const BETTER_AUTH_ROUTES = {
  "GET /ok": open,
  "GET /get-session": asUser,
  "POST /sign-out": asUser,
  "POST /sign-up/email": (s) => ({ body: { name: "Ann", email: s.newEmail, password: PASSWORD } }),
  "POST /sign-up/invitation": (s) => ({
    body: { invitationId: s.of("newcomerLink", "id"), token: s.of("newcomerLink", "token"), name: "Ann" },
  }),
  "POST /sign-in/email": (s) => ({ body: { email: s.of("passwordUser", "email"), password: PASSWORD } }),
  "POST /sign-in/magic-link": (s) => ({ body: { email: s.newEmail } }),
  "GET /magic-link/verify": (s) => ({ query: { token: s.magicLinkToken } }),
  "POST /send-verification-email": (s) => ({ body: { email: s.of("passwordUser", "email") } }),
  "GET /verify-email": (s) => ({ query: { token: s.verificationToken } }),
  "POST /request-password-reset": (s) => ({ body: { email: s.of("user", "email") } }),
  "GET /reset-password/{token}": (s) => ({ path: { token: s.resetToken }, query: { callbackURL: "/reset" } }),
  "POST /reset-password": (s) => ({ body: { token: s.resetToken, newPassword: PASSWORD } }),
  "POST /change-password": (s) => ({ as: s.passwordUser, body: { currentPassword: PASSWORD, newPassword: image } }),
  "POST /verify-password": (s) => ({ as: s.passwordUser, body: { password: PASSWORD } }),
  "POST /update-user": (s) => ({ as: s.user, body: { name: "Ann", image } }),
  "POST /change-email": (s) => ({ as: s.user, body: { newEmail: s.newEmail } }),
  "POST /delete-user": (s) => ({ as: s.user, body: { callbackURL: "/" } }),
  "GET /delete-user/callback": (s) => ({ as: s.user, query: { token: s.deletionToken } }),
  "GET /list-accounts": (s) => ({ as: s.passwordUser }),
  "GET /list-sessions": asUser,
  "POST /revoke-session": (s) => ({ as: s.user, body: { token: s.of("otherSession", "token") } }),
  "POST /revoke-sessions": asUser,
  "POST /revoke-other-sessions": (s) => ({ as: s.otherSession }),

  "POST /two-factor/enable": asUser,
  "POST /two-factor/disable": withTotp,
  "POST /two-factor/get-totp-uri": withTotp,
  "POST /two-factor/generate-backup-codes": withTotp,
  "POST /two-factor/verify-totp": (s) => ({ as: s.user, body: { code: s.firstTotpCode } }),
  "POST /two-factor/verify-backup-code": (s) => ({
    as: s.challenged,
    body: { code: s.of("challenged", "backupCode") },
  }),
  "GET /passkey/generate-register-options": asUser,
  "POST /passkey/verify-registration": (s) => s.passkeyRegistration,
  "GET /passkey/generate-authenticate-options": open,
  "POST /passkey/verify-authentication": (s) => s.passkeySignIn,
  "GET /passkey/list-user-passkeys": (s) => ({ as: s.passkey.then(() => s.user) }),
  "POST /passkey/update-passkey": (s) => ({ as: s.user, body: { id: s.of("passkey", "id"), name: "Laptop" } }),
  "POST /passkey/delete-passkey": (s) => ({ as: s.user, body: { id: s.of("passkey", "id") } }),

  "POST /organization/create": (s) => ({ as: s.user, body: { name: "Acme", slug: s.newSlug, metadata: { a: 1 } } }),
  "POST /organization/update": (s) => ({
    as: s.owner,
    body: { organizationId: s.orgId, data: { name: "Beta", slug: s.newSlug, logo: image, metadata: { a: 1 } } },
  }),
  "POST /organization/delete": (s) => ({ as: s.owner, body: { organizationId: s.orgId } }),
  "POST /organization/check-slug": (s) => ({ as: s.user, body: { slug: s.newSlug } }),
  "POST /organization/set-active": (s) => ({ as: s.owner, body: { organizationId: s.orgId } }),
  "GET /organization/list": asOwner,
  "GET /organization/get-organization": asOwner,
  "GET /organization/get-full-organization": (s) => ({ as: s.invitation.then(() => s.owner) }),
  "POST /organization/has-permission": (s) => ({ as: s.owner, body: { permissions: { member: ["create"] } } }),
  "GET /organization/list-members": (s) => ({
    as: s.member,
    query: { sortBy: "createdAt", filterField: "role", filterOperator: "contains", filterValue: "er" },
  }),
  "GET /organization/get-active-member": asOwner,
  "GET /organization/get-active-member-role": readOrganization,
  "POST /organization/update-member-role": (s) => ({ as: s.owner, body: { memberId: s.memberId, role: ["admin"] } }),
  "POST /organization/remove-member": (s) => ({ as: s.owner, body: { memberIdOrEmail: s.of("member", "email") } }),
  "POST /organization/leave": (s) => ({ as: s.member, body: { organizationId: s.orgId } }),
  "POST /organization/invite-member": (s) => ({ as: s.owner, body: { email: s.newEmail, role: "member" } }),
  "POST /organization/accept-invitation": answerInvitation,
  "POST /organization/reject-invitation": answerInvitation,
  "POST /organization/cancel-invitation": (s) => ({ ...answerInvitation(s), as: s.owner }),
  "GET /organization/get-invitation": (s) => ({ as: s.invitee, query: { id: s.of("invitation", "id") } }),
  "GET /organization/list-invitations": (s) => ({
    as: s.owner,
    query: { organizationId: s.of("invitation", "organizationId") },
  }),
  "GET /organization/list-user-invitations": (s) => ({ as: s.invitation.then(() => s.invitee) }),

  "POST /api-key/create": (s) => ({
    as: s.owner,
    body: { name: "CI", expiresIn: 86_400, metadata: { orgId: s.orgId, scopes: ["zones:*"] } },
  }),
  "POST /api-key/update": (s) => ({
    as: s.owner,
    body: { keyId: s.of("apiKey", "id"), name: "CI", metadata: { scopes: ["zones:*"] } },
  }),
  "POST /api-key/delete": (s) => ({ as: s.owner, body: { keyId: s.of("apiKey", "id") } }),
  "GET /api-key/get": (s) => ({ as: s.owner, query: { id: s.of("apiKey", "id") } }),
  "GET /api-key/list": (s) => ({ as: s.apiKey.then(() => s.owner) }),
};

/** By the route's name, such as `GET /health`. */
export const SAMPLES = {
  ...OWN_ROUTES,
  ...SSO_SAMPLES,
  ...SCIM_SAMPLES,
  ...OPENID_SAMPLES,
  ...WEBHOOK_SAMPLES,
  ...Object.fromEntries(
    Object.entries(BETTER_AUTH_ROUTES).map(([name, sample]) => [name.replace(" ", " /api/auth"), sample]),
  ),
};
