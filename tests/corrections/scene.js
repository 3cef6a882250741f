import { ok } from "../support/client.js";

export const memberPath = (org, user) => `/api/nno/organizations/${org.id}/members/${user.id}`;
export const invitationsPath = (org) => `/api/nno/organizations/${org.id}/invitations`;
export const auth = (client, route, body) => client.post(`/api/auth/${route}`, body);
export const context = (client) => client.get("/api/nno/session");
export const setUser = (iam, user, update) => ok(iam.operator.patch(`/api/nno/users/${user.id}`, update));
export const accept = (user, { id }) => auth(user, "organization/accept-invitation", { invitationId: id });

/** Asks `route` to mail a link, and gives its token. */
export async function mailedToken(iam, route, email) {
  const link = await iam.mail.linkMailedBy(() => ok(auth(iam.anonymous, route, { email })), email);
  return link.searchParams.get("token");
}

export const useMagicLink = (iam, token) => iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);

/** The answer to a magic link of a user with a second factor. */
export async function challengeFor(iam, { email }) {
  return await useMagicLink(iam, await mailedToken(iam, "sign-in/magic-link", email));
}
