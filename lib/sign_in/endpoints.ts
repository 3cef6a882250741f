/** The Better Auth routes that the service offers, with what it adds to each. Any other answers 404. */
import { z } from "zod";
import { parseInput } from "../core/errors.ts";
import * as fields from "../core/fields.ts";
import { nearMissReader } from "../core/near_misses.ts";
import type { SignInMethod } from "../core/sign_in_record.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { socialInput } from "./federated/social_plugin.ts";
import { invitedSignUp } from "./invited_sign_up.ts";
import { apiKeyMetadata } from "./models/api_keys.ts";

export type Input = Record<string, unknown>;

export interface Endpoint {
  /** Bounds and normalizes some fields of the body, or of a GET's query. Better Auth validates the rest. */
  input?: z.ZodType<Input>;
  /** Fields that narrow the request and that `input` does not name, so that their near misses are noticed too. */
  narrowedBy?: string[];
  /** Fills in what depends on the caller. */
  defaults?(input: Input, caller: UserCaller): Input;
  /** Which rate limit counts it. */
  counts?: "password" | "code" | "mail" | "sign-up" | "challenge" | "provider";
  /** It needs no session. */
  public?: true;
  /** It uses nothing up, so monitors and link scanners may send HEAD. */
  answersHead?: true;
  /** A POST that only asks, so that a refusal is not audited. */
  readOnly?: true;
  /** A failure is audited as a failed sign-in by this method. */
  signsInBy?: string;
  /** A success is audited as this event, about the address in the input or else the caller. */
  event?: string;
  /** What the session that it makes records as its method. */
  recordedAs?: SignInMethod;
  /** What it writes on failing, such as a count of wrong codes, is kept. */
  commitsOnFailure?: true;
}

/** `total` tells a client that there are more. */
const MAX_MEMBERS_PER_PAGE = 10_000;

const body = z.looseObject;
const { id, email, slug, displayName, link, roleNames: roles } = fields;
const links = {
  callbackURL: link.optional(),
  newUserCallbackURL: link.optional(),
  errorCallbackURL: link.optional(),
  redirectTo: link.optional(),
};
const personName = z.string().trim().max(100);
/** At sign-up Better Auth takes no null. */
const firstImage = fields.imageOrNone.transform((url) => url ?? undefined).optional();
const organizationId = id.nullish();
const organizationFields = {
  name: displayName,
  slug,
  logo: fields.imageOrNone,
  metadata: fields.metadata.optional(),
};
/** Better Auth looks these up on a plain object, where `constructor` finds a function. */
const statements = z.record(z.string().refine((name) => !(name in {})), z.unknown(), "must map resources to actions")
  .optional();
const count = (min: number, max: number): z.ZodType<number> => z.coerce.number().int().min(min).max(max);

/** However it was spaced or hyphenated, a backup code is compared as it was printed, and a TOTP code as six digits. */
const oneTimeCode = z.string().max(64).transform((typed) =>
  typed.normalize("NFKC").toLowerCase().replace(/[\s\p{Pd}]/gu, "").replace(/^(.{5})(.{5})$/, "$1-$2")
);
/** `trustDevice` is dropped: its cookie would skip the second factor for 30 days, and nothing could revoke it. */
const backupCode = z.object({ code: oneTimeCode, disableSession: z.boolean().optional() });
const totpCode = backupCode.extend({
  disableSession: z.literal(false, "only a backup code can be checked without signing in").optional(),
});
const credentialId = z.string().min(1).max(1400);
const attestation = body({
  attestationObject: z.string().max(16_384),
  transports: z.array(z.string().max(32)).max(10).optional(),
});

const TARGET = ["organizationId", "organizationSlug"];
const KEY_LIMITS = ["expiresIn", "metadata.scopes", "metadata.orgId"];

export const ENDPOINTS: Record<string, Endpoint> = {
  "GET /ok": { public: true, answersHead: true },
  "GET /get-session": { public: true },
  "POST /sign-out": { public: true },
  "POST /sign-up/email": {
    narrowedBy: ["rememberMe"],
    public: true,
    counts: "sign-up",
    recordedAs: "password",
    input: body({ email, name: personName, image: firstImage, ...links }),
  },
  "POST /sign-up/invitation": { public: true, counts: "sign-up", recordedAs: "link", input: invitedSignUp },
  "POST /sign-in/email": {
    narrowedBy: ["rememberMe"],
    public: true,
    counts: "password",
    signsInBy: "password",
    recordedAs: "password",
    input: body({ email, ...links }),
  },
  "POST /sign-in/magic-link": {
    event: "magic-link.requested",
    public: true,
    counts: "mail",
    input: body({ email, name: personName.optional(), ...links }),
  },
  "GET /magic-link/verify": {
    public: true,
    signsInBy: "magic-link",
    recordedAs: "link",
    input: body({ token: fields.token, ...links }),
  },
  "POST /sign-in/social": { public: true, counts: "provider", input: socialInput },
  "POST /link-social": { counts: "provider", input: socialInput },
  "POST /unlink-account": { event: "account.unlinked", input: body({ accountId: id }) },
  "POST /send-verification-email": { public: true, counts: "mail", input: body({ email, ...links }) },
  "GET /verify-email": { public: true, input: body({ token: fields.token, ...links }) },
  "POST /request-password-reset": {
    event: "password-reset.requested",
    public: true,
    counts: "mail",
    input: body({ email, ...links }),
  },
  "GET /reset-password/:token": { public: true, answersHead: true, input: body(links) },
  "POST /reset-password": { public: true, input: body({ token: fields.token.optional() }) },
  "POST /change-password": { narrowedBy: ["revokeOtherSessions"], counts: "password" },
  "POST /verify-password": { counts: "password" },
  "POST /update-user": { input: body({ name: displayName.optional(), image: fields.imageOrNone }) },
  "POST /change-email": { counts: "mail", input: z.object({ newEmail: email, callbackURL: links.callbackURL }) },
  "POST /delete-user": { counts: "mail", input: body({ token: fields.token.optional(), ...links }) },
  "GET /delete-user/callback": { input: body({ token: fields.token, ...links }) },
  "GET /list-accounts": {},
  "GET /list-sessions": {},
  "POST /revoke-session": { input: body({ token: fields.token }) },
  "POST /revoke-sessions": {},
  "POST /revoke-other-sessions": {},

  "POST /two-factor/enable": { counts: "password", input: body({ issuer: displayName.optional() }) },
  "POST /two-factor/disable": { counts: "password" },
  "POST /two-factor/get-totp-uri": { event: "two-factor.revealed", counts: "password" },
  "POST /two-factor/generate-backup-codes": { counts: "password" },
  // Their failures are audited in two_factor.ts, which knows whose sign-in it was.
  "POST /two-factor/verify-totp": { public: true, counts: "code", commitsOnFailure: true, input: totpCode },
  "POST /two-factor/verify-backup-code": { public: true, counts: "code", commitsOnFailure: true, input: backupCode },

  "GET /passkey/generate-register-options": {
    counts: "challenge",
    input: body({ name: z.string().max(254).optional(), context: z.string().max(1024).optional() }),
  },
  "POST /passkey/verify-registration": {
    commitsOnFailure: true,
    // Without `createSession`, by which a session could stay fresh for ever.
    input: z.object({ name: personName.optional(), response: body({ id: credentialId, response: attestation }) }),
  },
  "GET /passkey/generate-authenticate-options": { public: true, counts: "challenge" },
  "POST /passkey/verify-authentication": {
    public: true,
    counts: "code",
    signsInBy: "passkey",
    recordedAs: "passkey",
    commitsOnFailure: true,
    input: body({ response: body({ id: credentialId }) }),
  },
  "GET /passkey/list-user-passkeys": {},
  "POST /passkey/update-passkey": { input: body({ id, name: displayName }) },
  "POST /passkey/delete-passkey": { input: body({ id }) },

  "POST /organization/create": { input: body(organizationFields) },
  "POST /organization/update": { input: body({ organizationId, data: z.object(organizationFields).partial() }) },
  "POST /organization/delete": { input: body({ organizationId }) },
  "POST /organization/check-slug": { readOnly: true, input: body({ slug }) },
  "POST /organization/set-active": { input: body({ organizationId, organizationSlug: slug.optional() }) },
  "GET /organization/list": {},
  "GET /organization/get-organization": { narrowedBy: TARGET },
  "GET /organization/get-full-organization": {
    narrowedBy: TARGET,
    input: body({ membersLimit: count(1, Number.MAX_SAFE_INTEGER).optional() }),
  },
  "POST /organization/has-permission": {
    readOnly: true,
    input: body({ organizationId, permission: statements, permissions: statements }),
  },
  "GET /organization/list-members": {
    narrowedBy: TARGET,
    input: body({
      limit: count(1, MAX_MEMBERS_PER_PAGE).default(MAX_MEMBERS_PER_PAGE),
      offset: count(0, Number.MAX_SAFE_INTEGER).optional(),
      sortBy: z.enum(["id", "userId", "organizationId", "role", "createdAt"]).optional(),
      filterField: z.enum(["id", "userId", "organizationId", "role", "createdAt"]).optional(),
    }).refine(
      (query) => query.filterOperator !== "in" || Array.isArray(query.filterValue),
      { path: ["filterValue"], error: "the in operator needs two or more values" },
    ),
  },
  "GET /organization/get-active-member": {},
  "GET /organization/get-active-member-role": { narrowedBy: [...TARGET, "userId"] },
  "POST /organization/update-member-role": { input: body({ organizationId, memberId: id, role: roles }) },
  "POST /organization/remove-member": {
    input: body({ organizationId, memberIdOrEmail: z.string().trim().min(1).max(254) }),
  },
  "POST /organization/leave": { input: body({ organizationId }) },
  "POST /organization/invite-member": {
    input: z.object({ organizationId, email, role: roles, resend: z.boolean().optional() }),
  },
  "POST /organization/accept-invitation": { input: body({ invitationId: id }) },
  "POST /organization/reject-invitation": { input: body({ invitationId: id }) },
  "POST /organization/cancel-invitation": { input: body({ invitationId: id }) },
  "GET /organization/get-invitation": {},
  "GET /organization/list-invitations": { narrowedBy: ["organizationId"] },
  "GET /organization/list-user-invitations": {},

  "POST /api-key/create": {
    narrowedBy: KEY_LIMITS,
    input: body({
      organizationId,
      prefix: z.literal(TOKEN_PREFIX.apiKey).optional(),
      metadata: apiKeyMetadata.nullish(),
    }),
    defaults: (input, { member }) => {
      const given = (input.metadata ?? {}) as Input;
      const orgId = given.orgId ?? input.organizationId ?? member?.organizationId ?? null;
      return { ...input, metadata: { ...given, orgId, scopes: given.scopes ?? ["*"] } };
    },
  },
  "POST /api-key/update": {
    narrowedBy: [...KEY_LIMITS, "enabled"],
    input: body({ keyId: id, metadata: apiKeyMetadata.nullish() }),
  },
  "POST /api-key/delete": { input: body({ keyId: id }) },
  "GET /api-key/get": {},
  "GET /api-key/list": {},
};

/** Gives the route's name, such as `POST /sign-out`, which unlike its path holds no token. */
export function endpointName(method: string, path: string): string | null {
  const name = `${method} ${path.replace(/^\/reset-password\/[\w-]{1,128}$/, "/reset-password/:token")}`;
  return Object.hasOwn(ENDPOINTS, name) ? name : null;
}

const NEAR_MISS_READERS = new Map(
  Object.values(ENDPOINTS).map((endpoint) => {
    const { input, narrowedBy = [] } = endpoint;
    return [endpoint, nearMissReader([...Object.keys(input instanceof z.ZodObject ? input.shape : {}), ...narrowedBy])];
  }),
);

/** `unread` is a POST's query. */
export function readInput(endpoint: Endpoint, sent: Input, unread?: Input): Input {
  const input = NEAR_MISS_READERS.get(endpoint)!(sent, unread);
  return endpoint.input ? parseInput(endpoint.input, input) : input;
}
