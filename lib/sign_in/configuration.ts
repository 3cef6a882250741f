/** Better Auth's configuration. Whatever it would take from the environment is set here instead. */
import { apiKey } from "@better-auth/api-key";
import { runWithAdapter } from "@better-auth/core/context";
import type { BetterAuthOptions, BetterAuthPlugin } from "better-auth";
import { createAuthEndpoint, router, sensitiveSessionMiddleware } from "better-auth/api";
import { betterAuth } from "better-auth/minimal";
import { bearer } from "better-auth/plugins/bearer";
import { createKvAdapter } from "../../kv/adapter/adapter.ts";
import type { ModelRules } from "../../kv/adapter/models.ts";
import { hashToken } from "../../kv/keyring.ts";
import { betterAuthSecrets } from "../authentication/session_cookie.ts";
import type { Instance } from "../core/instance.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { SECOND } from "../support/time.ts";
import { SESSION_LIFETIME, SESSION_UPDATE_AGE } from "../users/resources/sessions.ts";
import { endSessions } from "../users/sessions.ts";
import { FRESH_SESSION_AGE } from "../users/sign_in_methods.ts";
import { apiKeyListPlugin } from "./api_key_list.ts";
import { type Auth, AUTH_BASE_PATH } from "./better_auth.ts";
import { commonPasswordsPlugin } from "./common_passwords.ts";
import { federatedSessionPlugin } from "./federated/session.ts";
import { socialPlugin } from "./federated/social_plugin.ts";
import { invitedSignUpPlugin } from "./invited_sign_up.ts";
import { LINK_LIFETIME, mailCallbacks } from "./mail_links.ts";
import { afterPasswordReset, magicLinkPlugin } from "./mailbox_proofs.ts";
import { apiKeyRules } from "./models/api_keys.ts";
import { accountRules, factorRules, sessionRules, userRules, verificationRules } from "./models/identity.ts";
import { declaredModels } from "./models/storage.ts";
import { organizationPlugin } from "./organization_plugin/plugin.ts";
import { ownAccountOptions, ownAccountPlugin } from "./own_account.ts";
import { passkeyPlugin } from "./passkeys.ts";
import { createPasswords } from "./passwords.ts";
import { AuthScopes } from "./scope.ts";
import { twoFactorPlugin } from "./two_factor.ts";

export async function createAuth(instance: Instance): Promise<Auth> {
  const { settings, store, keyring, catalog, log } = instance;
  const scopes = new AuthScopes();
  const adapter = createKvAdapter({ store, model: declaredModels(catalog.resources, keyring, modelRules(scopes)) });
  const mail = mailCallbacks(scopes, settings.PUBLIC_URL);

  const options: BetterAuthOptions = {
    // Authenticator apps list accounts by this, so staging and production can be told apart.
    appName: settings.BRAND_NAME ?? new URL(settings.PUBLIC_URL).hostname,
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
    session: {
      expiresIn: SESSION_LIFETIME / SECOND,
      updateAge: SESSION_UPDATE_AGE / SECOND,
      freshAge: FRESH_SESSION_AGE / SECOND,
    },
    verification: { storeIdentifier: "hashed", disableCleanup: true },
    user: ownAccountOptions(scopes),
    // A mailed link is always left as a way in.
    account: { accountLinking: { allowUnlinkingAll: true } },
    emailAndPassword: {
      enabled: true,
      password: createPasswords(scopes, instance),
      revokeSessionsOnPasswordReset: true,
      resetPasswordTokenExpiresIn: LINK_LIFETIME.passwordReset / SECOND,
      sendResetPassword: mail.passwordReset,
      onPasswordReset: ({ user }) => scopes.use(({ change }) => afterPasswordReset(change, user.id)),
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
      magicLinkPlugin(scopes, mail.magicLink),
      invitedSignUpPlugin(scopes),
      apiKey({
        defaultPrefix: TOKEN_PREFIX.apiKey,
        enableMetadata: true,
        maximumNameLength: 100,
        rateLimit: { enabled: false },
        keyExpiration: { minExpiresIn: 0, maxExpiresIn: 3650 },
        startingCharactersConfig: { charactersLength: TOKEN_PREFIX.apiKey.length + 4 },
      }),
      apiKeyListPlugin(scopes),
      twoFactorPlugin(scopes, settings.PUBLIC_URL),
      passkeyPlugin(scopes, settings),
      revokeOtherSessionsPlugin(scopes),
      federatedSessionPlugin(scopes),
      socialPlugin(scopes, settings),
      ownAccountPlugin(scopes),
      ...settings.PASSWORD_CHECK === "on" ? [commonPasswordsPlugin(scopes)] : [],
      // Last, so that `set-auth-token` names only a session that the other plugins let stand.
      bearer(),
    ],
  };
  // Its own handler builds this anew for each request, for the sake of addresses that vary. Ours are fixed.
  const context = await betterAuth(options).$context;
  const routes = router(context, options);
  // As in its own handler. A request could otherwise inherit the adapter of another, from an async context left over.
  const handler = async (request: Request): Promise<Response> =>
    await runWithAdapter(context.adapter, () => routes.handler(request));

  return {
    options,
    handle: (scope, request) => scopes.run(scope, () => adapter.within(scope.change.tx, () => handler(request))),
  };
}

function modelRules(scopes: AuthScopes): Record<string, ModelRules> {
  return {
    user: userRules(),
    account: accountRules(scopes),
    session: sessionRules(scopes),
    verification: verificationRules(scopes),
    passkey: factorRules("passkey"),
    twoFactor: factorRules("twoFactor"),
    apikey: apiKeyRules(scopes),
  };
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
