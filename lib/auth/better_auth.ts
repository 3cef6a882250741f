/** Better Auth's configuration. Whatever it would take from the environment is set here instead. */
import { apiKey } from "@better-auth/api-key";
import type { BetterAuthOptions, BetterAuthPlugin } from "better-auth";
import { createAuthEndpoint, sensitiveSessionMiddleware } from "better-auth/api";
import { betterAuth } from "better-auth/minimal";
import { bearer } from "better-auth/plugins/bearer";
import { magicLink } from "better-auth/plugins/magic-link";
import { organization } from "better-auth/plugins/organization";
import { adminAc, defaultAc, memberAc, ownerAc } from "better-auth/plugins/organization/access";
import { createKvAdapter } from "../../kv/adapter/adapter.ts";
import type { ModelRules } from "../../kv/adapter/models.ts";
import { hashToken } from "../../kv/keyring.ts";
import { TOKEN_PREFIX } from "../access/identify.ts";
import { LIMITS } from "../limits.ts";
import { INVITATION_LIFETIME, mailInvitation } from "../organizations/invitations.ts";
import type { Instance } from "../core/instance.ts";
import { SECOND } from "../support/time.ts";
import { endSessions } from "../users/sessions.ts";
import { FRESH_SESSION_AGE } from "../users/sign_in_methods.ts";
import { apiKeyRules } from "./api_key_model.ts";
import { claimAfterReset, factorRules, sessionRules, userRules, verificationRules } from "./identity_models.ts";
import { invitationLookup } from "./invitation_lookup.ts";
import { LINK_LIFETIME, mailCallbacks } from "./mail_links.ts";
import { invitationRules, memberRules, organizationRoleRules, organizationRules } from "./organization_models.ts";
import { passkeyPlugin } from "./passkeys.ts";
import { createPasswords } from "./passwords.ts";
import { type AuthScope, AuthScopes } from "./scope.ts";
import { betterAuthSecrets, SESSION_LIFETIME } from "./session_cookie.ts";
import { twoFactorPlugin, withChallengeRules } from "./two_factor.ts";

export const AUTH_BASE_PATH = "/api/auth";

export interface Auth {
  /** Answers a request inside the scope's transaction. */
  handle(scope: AuthScope, request: Request): Promise<Response>;
  options: BetterAuthOptions;
}

export function createAuth(
  { settings, store, keyring, log }: Pick<Instance, "settings" | "store" | "keyring" | "log">,
): Auth {
  const scopes = new AuthScopes();
  const adapter = createKvAdapter({ store, keyring, rules: modelRules(scopes) });
  const mail = mailCallbacks(scopes, settings.PUBLIC_URL);

  const options: BetterAuthOptions = {
    // Authenticator apps list accounts by this, so staging and production can be told apart.
    appName: new URL(settings.PUBLIC_URL).hostname,
    baseURL: settings.PUBLIC_URL,
    basePath: AUTH_BASE_PATH,
    secrets: betterAuthSecrets(keyring),
    database: adapter.database,
    trustedOrigins: settings.TRUSTED_ORIGINS,
    telemetry: { enabled: false },
    // Its counts would live in one instance's memory; ours are in lib/rate_limits.
    rateLimit: { enabled: false },
    // Its messages can quote URLs and addresses, so only their beginning is kept.
    logger: { level: "error", log: (_level, message) => log("debug", `Better Auth: ${String(message).split(":")[0]}`) },
    onAPIError: { throw: true },
    session: { expiresIn: SESSION_LIFETIME / SECOND, freshAge: FRESH_SESSION_AGE / SECOND },
    verification: { storeIdentifier: "hashed", disableCleanup: true },
    emailAndPassword: {
      enabled: true,
      password: createPasswords(scopes),
      revokeSessionsOnPasswordReset: true,
      resetPasswordTokenExpiresIn: LINK_LIFETIME.passwordReset / SECOND,
      sendResetPassword: mail.passwordReset,
      onPasswordReset: ({ user }) => scopes.use(({ change }) => claimAfterReset(change.tx, user.id)),
    },
    emailVerification: {
      sendOnSignUp: true,
      expiresIn: LINK_LIFETIME.verification / SECOND,
      sendVerificationEmail: mail.verification,
    },
    advanced: {
      disableOriginCheck: false,
      disableCSRFCheck: false,
      useSecureCookies: settings.PUBLIC_URL.startsWith("https:"),
      crossSubDomainCookies: { enabled: !!settings.COOKIE_DOMAIN, domain: settings.COOKIE_DOMAIN },
      ipAddress: { disableIpTracking: true },
      database: { defaultFindManyLimit: Number.MAX_SAFE_INTEGER, validateSchema: false },
    },
    plugins: [
      organizationPlugin(scopes),
      magicLink({ expiresIn: LINK_LIFETIME.magicLink / SECOND, sendMagicLink: mail.magicLink }),
      apiKey({
        defaultPrefix: TOKEN_PREFIX.apiKey,
        enableMetadata: true,
        maximumNameLength: 100,
        rateLimit: { enabled: false },
        keyExpiration: { minExpiresIn: 0, maxExpiresIn: 3650 },
        startingCharactersConfig: { charactersLength: TOKEN_PREFIX.apiKey.length + 4 },
      }),
      twoFactorPlugin(scopes, settings.PUBLIC_URL),
      passkeyPlugin(scopes, settings),
      revokeOtherSessionsPlugin(scopes),
      // Last, so that `set-auth-token` names only a session that the other plugins let stand.
      bearer(),
    ],
  };
  const auth = betterAuth(options);

  return {
    options,
    handle: (scope, request) => scopes.run(scope, () => adapter.within(scope.change.tx, () => auth.handler(request))),
  };
}

function modelRules(scopes: AuthScopes): Record<string, ModelRules> {
  return {
    user: userRules(scopes),
    session: sessionRules(scopes),
    verification: withChallengeRules(scopes, verificationRules(scopes)),
    passkey: factorRules(),
    twoFactor: factorRules(),
    apikey: apiKeyRules(scopes),
    organization: organizationRules(scopes),
    organizationRole: organizationRoleRules(),
    member: memberRules(scopes),
    invitation: invitationRules(scopes),
  };
}

function organizationPlugin(scopes: AuthScopes): BetterAuthPlugin {
  // By default its admins change and remove members; here only owners do.
  const admin = defaultAc.newRole({ ...adminAc.statements, member: [], ac: ["read"] });
  const plugin = organization({
    // Its lookup of a custom role named "constructor" would otherwise find Object's.
    roles: { owner: ownerAc, admin, member: memberAc, constructor: memberAc },
    dynamicAccessControl: { enabled: true },
    // One more than ours, so that the tally's refusal, which names the limit, comes first.
    membershipLimit: LIMITS.membersPerOrganization + 1,
    invitationExpiresIn: INVITATION_LIFETIME / SECOND,
    requireEmailVerificationOnInvitation: true,
    sendInvitationEmail: ({ id }) => scopes.use(({ change }) => mailInvitation(change, id)),
  });
  return { ...plugin, endpoints: { ...plugin.endpoints, getInvitation: invitationLookup(scopes) } };
}

/** Better Auth's own deletes sessions one by one, which no single commit can hold, and misses CLI logins. */
function revokeOtherSessionsPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const options = { method: "POST" as const, requireHeaders: true, use: [sensitiveSessionMiddleware] };
  const revokeOtherSessions = createAuthEndpoint("/revoke-other-sessions", options, async (context) => {
    const { userId, token } = context.context.session.session;
    await scopes.use(({ change }) => endSessions(change.tx, userId, hashToken(token)));
    return context.json({ status: true });
  });
  return { id: "revoke-other-sessions", endpoints: { revokeOtherSessions } };
}
