/** What Better Auth really answers, wherever its generator says otherwise or nothing. */
import { z } from "@hono/zod-openapi";

export interface Correction {
  summary?: string;
  note?: string;
  /** Null when it never answers 200. */
  answer?: z.ZodType | null;
  /** When it answers 302. */
  redirect?: string;
  /** Query parameters that it cannot do without. */
  required?: string[];
  /** Fields that it lists, but refuses or ignores here. */
  unused?: string[];
  /** It needs no session, but acts on one. */
  readsSession?: true;
}

const text = z.string();
const time = z.iso.datetime();
const orNull = (schema: z.ZodType): z.ZodType => z.union([schema, z.null()]);
const freeObject = z.record(text, z.unknown());

export const authError = z.object({ code: text.optional(), message: text })
  .meta({ id: "AuthError", description: "A few of Better Auth's own errors have no `code`." });

const providerTrip = z.object({ url: text, redirect: z.boolean() });

const person = z.object({ id: text, email: text, name: text, image: text.nullish() });
const user = z.object({
  ...person.shape,
  emailVerified: z.boolean(),
  twoFactorEnabled: z.boolean().nullish(),
  createdAt: time,
  updatedAt: time,
}).meta({ id: "AuthUser" });

const session = z.object({
  id: text,
  token: text,
  userId: text,
  activeOrganizationId: text.nullish(),
  ipAddress: text.nullish(),
  userAgent: text.nullish(),
  createdAt: time,
  updatedAt: time,
  expiresAt: time,
}).meta({ id: "AuthSession" });

const organization = z.object({
  id: text,
  name: text,
  slug: text,
  logo: text.nullish(),
  metadata: z.union([freeObject, text, z.null()]).optional().describe("An object, or its JSON text."),
  createdAt: time,
}).meta({ id: "AuthOrganization" });

const member = z.object({
  id: text,
  organizationId: text,
  userId: text,
  role: text.describe("Role names joined by commas."),
  createdAt: time,
  user: person.optional(),
}).meta({ id: "AuthMember" });

const invitation = z.object({
  id: text,
  organizationId: text,
  email: text,
  role: text.describe("Role names joined by commas."),
  status: z.enum(["pending", "accepted", "rejected", "canceled"]),
  inviterId: text,
  createdAt: time,
  expiresAt: time,
}).meta({ id: "AuthInvitation" });

const apiKey = z.object({
  id: text,
  name: text.nullable(),
  start: text.describe("The key's first characters."),
  prefix: text,
  referenceId: text.describe("The owner's user id."),
  enabled: z.boolean(),
  metadata: z.looseObject({ orgId: text.nullable(), scopes: z.array(text) }),
  lastRequest: time.nullable().describe("Accurate to an hour."),
  expiresAt: time.nullable(),
  createdAt: time,
  updatedAt: time,
}).meta({ id: "AuthApiKey" });

const passkey = z.object({
  id: text,
  name: text.nullish(),
  userId: text,
  credentialID: text,
  publicKey: text,
  counter: z.int(),
  deviceType: text,
  backedUp: z.boolean(),
  transports: text.nullish(),
  aaguid: text.nullish(),
  createdAt: time,
}).meta({ id: "AuthPasskey" });

const done = z.object({ status: z.boolean() });
const signedIn = z.object({ token: text, user });
const secondFactorDue = z.object({ twoFactorRedirect: z.literal(true), twoFactorMethods: z.array(text).optional() });
const webAuthnOptions = z.looseObject({ challenge: text });
const TO_CALLBACK = "To `callbackURL`, when there is one; a failure adds `error` to its query";

export const CORRECTIONS: Record<string, Correction> = {
  "POST /sign-in/social": { summary: "Begin a sign-in at Google, GitHub or Microsoft", answer: providerTrip },
  "POST /link-social": { summary: "Begin linking an account at one of those", answer: providerTrip },
  "GET /get-session": { readsSession: true, answer: orNull(z.object({ session, user })) },
  "POST /sign-out": { readsSession: true },
  "POST /sign-up/email": { answer: signedIn },
  "POST /sign-up/invitation": { summary: "Sign up by an invitation's mailed link, and join", answer: signedIn },
  "POST /sign-in/email": {
    answer: z.union([signedIn.extend({ redirect: z.boolean(), url: text.optional() }), secondFactorDue]),
  },
  "GET /magic-link/verify": {
    answer: z.union([signedIn.extend({ session }), secondFactorDue]),
    redirect: "To `callbackURL`, when there is one, and after any failure, with `error` in the query",
  },
  "GET /verify-email": { answer: done.extend({ user: orNull(user).optional() }), redirect: TO_CALLBACK },
  "GET /reset-password/:token": { answer: null, redirect: "To `callbackURL`, with `token` or `error` in its query" },
  "POST /change-password": { answer: signedIn.extend({ token: text.nullable() }) },
  "POST /change-email": {
    summary: "Mail a link that changes the caller's address",
    note: "Needs a sign-in less than a day old. The link's token goes to `verify-email`.",
    answer: done,
  },
  "POST /delete-user": { note: "Without `token` it mails a link, and needs a sign-in less than a day old." },
  "GET /delete-user/callback": {
    summary: "Delete the caller, by the mailed token",
    redirect: "To `callbackURL`, when there is one",
  },
  "POST /update-user": { answer: done },
  "GET /list-sessions": { answer: z.array(session) },
  "POST /revoke-other-sessions": { note: "CLI logins end too." },

  "POST /organization/create": { answer: z.object({ ...organization.shape, members: z.array(member) }) },
  "POST /organization/update": { answer: organization },
  "POST /organization/delete": { answer: organization },
  "POST /organization/check-slug": { summary: "Check that a slug is free", answer: done },
  "POST /organization/set-active": { answer: orNull(organization) },
  "GET /organization/list": { summary: "List the caller's organizations", answer: z.array(organization) },
  "GET /organization/get-organization": { answer: orNull(organization) },
  "GET /organization/get-full-organization": {
    answer: orNull(z.object({ ...organization.shape, members: z.array(member), invitations: z.array(invitation) })),
  },
  "POST /organization/has-permission": {
    note: "It answers for Better Auth's own statements, such as `member: [update]`. Yours are at `/api/nno/check`.",
    answer: z.object({ success: z.boolean(), error: text.nullish() }),
  },
  "GET /organization/list-members": {
    summary: "List an organization's members",
    answer: z.object({ members: z.array(member), total: z.int() }),
  },
  "GET /organization/get-active-member": { answer: member },
  "GET /organization/get-active-member-role": { summary: "Get a member's roles", answer: z.object({ role: text }) },
  "POST /organization/update-member-role": { answer: member },
  "POST /organization/remove-member": { answer: z.object({ member }) },
  "POST /organization/leave": { summary: "Leave an organization", answer: member },
  "POST /organization/invite-member": { answer: invitation },
  "POST /organization/accept-invitation": { answer: z.object({ invitation, member }) },
  "POST /organization/reject-invitation": { answer: z.object({ invitation, member: z.null() }) },
  "POST /organization/cancel-invitation": { summary: "Revoke an invitation", answer: invitation },
  "GET /organization/get-invitation": {
    summary: "Get an invitation that is addressed to the caller",
    required: ["id"],
    answer: z.object({ ...invitation.shape, organizationName: text, organizationSlug: text, inviterEmail: text }),
  },
  "GET /organization/list-invitations": { summary: "List an organization's invitations", answer: z.array(invitation) },
  "GET /organization/list-user-invitations": { unused: ["email"] },

  "POST /api-key/create": {
    note: "`metadata.orgId` defaults to `organizationId` or the active one, and `metadata.scopes` to everything.",
    unused: ["permissions"],
    answer: z.object({ ...apiKey.shape, key: text.describe("Shown only here.") }),
  },
  "POST /api-key/update": { unused: ["permissions"], answer: apiKey },
  "GET /api-key/get": { required: ["id"], unused: ["configId"], answer: apiKey },
  "GET /api-key/list": {
    summary: "List the caller's API keys",
    unused: ["configId", "organizationId"],
    answer: z.object({ apiKeys: z.array(apiKey), total: z.int() }),
  },

  "POST /two-factor/enable": { answer: z.object({ totpURI: text, backupCodes: z.array(text) }) },
  "POST /two-factor/verify-totp": { readsSession: true, answer: signedIn },
  "POST /two-factor/verify-backup-code": { readsSession: true, answer: signedIn.partial({ token: true }) },

  "GET /passkey/generate-register-options": { answer: webAuthnOptions },
  "GET /passkey/generate-authenticate-options": { answer: webAuthnOptions },
  "POST /passkey/verify-registration": { answer: passkey },
  "POST /passkey/verify-authentication": { answer: z.object({ session, user }) },
  "GET /passkey/list-user-passkeys": { answer: z.array(passkey) },
  "POST /passkey/update-passkey": { answer: z.object({ passkey }) },
};
