import { accounts } from "../../lib/users/resources/accounts.ts";
import { ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { FACTOR_ROUTES } from "./factor_routes.js";
import { ADMIN_SESSIONS, EVERYONE, MEMBER_SESSIONS, OWNER_SESSIONS, SESSIONS } from "./groups.js";

const NO_LAST_OWNERS = SESSIONS.filter((name) => name !== "otherOwner");

const aboutOrg = ({ orgId }) => ({ query: { organizationId: orgId } });
const inOrg = (more = () => ({})) => (scene) => ({ body: { organizationId: scene.orgId, ...more(scene) } });
const forInvitation = ({ invitation }) => ({ body: { invitationId: invitation.id } });
const forColleague = ({ colleague }) => ({ body: { email: colleague.email } });
const ownKeyId = async ({ iam, user }) => (await iam.createApiKey(user)).id;

async function mailedToken({ iam }, path, email) {
  await ok(iam.anonymous.post(`/api/auth/${path}`, { email }));
  await iam.instance.background.settle(30_000);
  return iam.mail.linkTo(email).searchParams.get("token");
}

const resetToken = (scene) => mailedToken(scene, "request-password-reset", scene.colleague.email);

/** The callers sign in by magic link. Copying a hash gives one a password without ending their session, as a reset would. */
const withPassword = (body) => async ({ iam: { instance: { store } }, user, unverified }) => {
  const [account] = await store.take(accounts.indexes.by_user, 1, { prefix: [unverified.id] });
  await store.transact((tx) => tx.insert(accounts, { ...account, id: "copy", userId: user.id, accountId: user.id }));
  return { body };
};

const ROUTES = {
  "GET /ok": { admits: EVERYONE },
  "GET /get-session": { admits: EVERYONE, showsUserTo: SESSIONS },
  "POST /sign-out": { admits: EVERYONE },
  "POST /sign-up/email": {
    admits: EVERYONE,
    input: () => ({ body: { email: "new@example.com", name: "New", password: PASSWORD } }),
  },
  "POST /sign-up/invitation": {
    admits: EVERYONE,
    async input({ iam, orgId }) {
      const email = "new@example.com";
      const { id } = await ok(iam.operator.post(`/api/nno/organizations/${orgId}/invitations`, { email }));
      return { body: { invitationId: id, token: iam.mail.linkTo(email).searchParams.get("token"), name: "New" } };
    },
  },
  "POST /sign-in/email": {
    admits: EVERYONE,
    input: ({ unverified }) => ({ body: { email: unverified.email, password: PASSWORD } }),
  },
  "POST /sign-in/magic-link": { admits: EVERYONE, input: forColleague },
  "GET /magic-link/verify": [[200, {}], [302, { callbackURL: "/" }]].map(([status, query]) => ({
    admits: EVERYONE,
    status,
    input: async (scene) => ({
      query: { ...query, token: await mailedToken(scene, "sign-in/magic-link", scene.colleague.email) },
    }),
  })),
  // With a session it takes only that user's own address, and the callers' are verified.
  "POST /send-verification-email": {
    admits: EVERYONE.filter((name) => !SESSIONS.includes(name)),
    refusal: 400,
    input: ({ unverified }) => ({ body: { email: unverified.email } }),
  },
  "GET /verify-email": {
    admits: EVERYONE,
    input: ({ iam, unverified }) => ({ query: { token: iam.mail.linkTo(unverified.email).searchParams.get("token") } }),
  },
  "POST /request-password-reset": { admits: EVERYONE, input: forColleague },
  "GET /reset-password/{token}": {
    admits: EVERYONE,
    status: 302,
    input: async (scene) => ({ params: { token: await resetToken(scene) }, query: { callbackURL: "/" } }),
  },
  "POST /reset-password": {
    admits: EVERYONE,
    input: async (scene) => ({ body: { token: await resetToken(scene), newPassword: PASSWORD } }),
  },
  "POST /change-password": {
    admits: SESSIONS,
    input: withPassword({ currentPassword: PASSWORD, newPassword: `new ${PASSWORD}` }),
  },
  "POST /verify-password": { admits: SESSIONS, input: withPassword({ password: PASSWORD }) },
  "POST /update-user": { admits: SESSIONS, input: () => ({ body: { name: "New Name" } }) },
  "POST /change-email": { admits: SESSIONS, input: () => ({ body: { newEmail: "new@example.com" } }) },
  "POST /delete-user": { admits: NO_LAST_OWNERS, recognizes: SESSIONS, refusal: 409, input: () => ({ body: {} }) },
  "GET /delete-user/callback": {
    admits: NO_LAST_OWNERS,
    recognizes: SESSIONS,
    refusal: 404,
    input: async ({ iam, user, name }) => {
      if (name === "otherOwner") return { query: { token: "none" } };
      const link = await iam.mail.linkMailedBy(() => ok(user.post("/api/auth/delete-user", {})), user.email);
      return { query: { token: link.searchParams.get("token") } };
    },
  },
  "GET /list-accounts": { admits: SESSIONS, input: withPassword() },
  "GET /list-sessions": { admits: SESSIONS },
  "POST /revoke-session": { admits: SESSIONS, input: ({ user }) => ({ body: { token: user.token } }) },
  "POST /revoke-sessions": { admits: SESSIONS },
  "POST /revoke-other-sessions": { admits: SESSIONS },

  "POST /organization/create": {
    admits: SESSIONS,
    input: () => ({ body: { name: "N", slug: "n", metadata: { a: 1 } } }),
  },
  "POST /organization/check-slug": { admits: SESSIONS, input: () => ({ body: { slug: "free" } }) },
  "GET /organization/list": { admits: SESSIONS },
  "POST /organization/update": { admits: ADMIN_SESSIONS, input: inOrg(() => ({ data: { name: "Renamed" } })) },
  "POST /organization/delete": { admits: OWNER_SESSIONS, input: inOrg() },
  "POST /organization/set-active": { admits: MEMBER_SESSIONS, input: inOrg() },
  "GET /organization/get-organization": { admits: MEMBER_SESSIONS, input: aboutOrg },
  "GET /organization/get-full-organization": { admits: MEMBER_SESSIONS, input: aboutOrg },
  "POST /organization/has-permission": {
    admits: MEMBER_SESSIONS,
    input: inOrg(() => ({ permissions: { member: ["update"] } })),
  },
  "GET /organization/list-members": { admits: MEMBER_SESSIONS, input: aboutOrg },
  // The rest have no active organization.
  "GET /organization/get-active-member": { admits: [...MEMBER_SESSIONS, "otherOwner"], refusal: 400 },
  "GET /organization/get-active-member-role": { admits: MEMBER_SESSIONS, input: aboutOrg },
  "POST /organization/update-member-role": {
    admits: OWNER_SESSIONS,
    input: inOrg(({ colleagueMemberId }) => ({ memberId: colleagueMemberId, role: "admin" })),
  },
  "POST /organization/remove-member": {
    admits: OWNER_SESSIONS,
    input: inOrg(({ colleague }) => ({ memberIdOrEmail: colleague.email })),
  },
  "POST /organization/leave": { admits: MEMBER_SESSIONS, input: inOrg() },
  "POST /organization/invite-member": [[ADMIN_SESSIONS, "admin"], [OWNER_SESSIONS, "owner"]].map(([admits, role]) => ({
    admits,
    input: inOrg(() => ({ email: "new@example.com", role })),
  })),
  "POST /organization/cancel-invitation": { admits: ADMIN_SESSIONS, input: forInvitation },
  "GET /organization/list-invitations": { admits: ADMIN_SESSIONS, input: aboutOrg },
  "GET /organization/list-user-invitations": { admits: SESSIONS },
  // The invitation is addressed to the stranger.
  "POST /organization/accept-invitation": { admits: ["stranger"], input: forInvitation },
  "POST /organization/reject-invitation": { admits: ["stranger"], input: forInvitation },
  "GET /organization/get-invitation": {
    admits: ["stranger"],
    input: ({ invitation }) => ({ query: { id: invitation.id } }),
  },

  "POST /api-key/create": [
    { admits: SESSIONS, input: () => ({ body: { name: "CI" } }) },
    { admits: MEMBER_SESSIONS, input: ({ orgId }) => ({ body: { metadata: { orgId, scopes: ["a:b"] } } }) },
  ],
  "GET /api-key/list": { admits: SESSIONS },
  "GET /api-key/get": { admits: SESSIONS, input: async (scene) => ({ query: { id: await ownKeyId(scene) } }) },
  "POST /api-key/update": {
    admits: SESSIONS,
    input: async (scene) => ({ body: { keyId: await ownKeyId(scene), enabled: false } }),
  },
  "POST /api-key/delete": { admits: SESSIONS, input: async (scene) => ({ body: { keyId: await ownKeyId(scene) } }) },

  ...FACTOR_ROUTES,
};

export const AUTH_ROUTES = Object.fromEntries(
  Object.entries(ROUTES).map(([name, rows]) => [
    name.replace(" ", " /api/auth"),
    [rows].flat().map((row) => ({ recognizes: SESSIONS, ...row })),
  ]),
);
