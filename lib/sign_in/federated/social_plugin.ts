/** Better Auth's two routes that begin a trip to a social provider, answered in its shapes. */
import type { BetterAuthPlugin } from "better-auth";
import { APIError, createAuthEndpoint, freshSessionMiddleware } from "better-auth/api";
import { z } from "zod";
import { hashToken } from "../../../kv/keyring.ts";
import { ApiError } from "../../core/errors.ts";
import * as fields from "../../core/fields.ts";
import type { Settings } from "../../settings/settings.ts";
import { beginAttempt, browserCookie, browserValue } from "../../sso/attempts.ts";
import { configuredProviders, socialSignInUrl } from "../../sso/social_providers.ts";
import type { AuthScopes } from "../scope.ts";

/** `scopes` is dropped, since no token of the provider's is kept. */
export const socialInput = z.object({
  provider: z.string().max(64),
  callbackURL: fields.link.optional(),
  newUserCallbackURL: fields.link.optional(),
  errorCallbackURL: fields.link.optional(),
  disableRedirect: z.boolean().optional(),
  loginHint: z.string().max(254).optional(),
});

interface Context {
  body: z.output<typeof socialInput>;
  getCookie(name: string): string | null;
  setCookie(name: string, value: string, options: object): unknown;
  setHeader(name: string, value: string): void;
}

export function socialPlugin(scopes: AuthScopes, settings: Settings): BetterAuthPlugin {
  async function begin(context: Context, startedBy?: string): Promise<{ url: string; redirect: boolean }> {
    const { body } = context;
    const provider = configuredProviders(settings).find((name) => name === body.provider);
    if (!provider) throw new APIError("NOT_FOUND", { code: "PROVIDER_NOT_FOUND", message: "Provider not found" });
    const cookie = browserCookie(settings);
    const browser = browserValue(context.getCookie(cookie.name));
    const state = await scopes.use(({ change }) =>
      beginAttempt(change, {
        provider,
        startedBy,
        browserHash: hashToken(browser),
        next: body.callbackURL,
        nextForNewUser: body.newUserCallbackURL,
        nextOnError: body.errorCallbackURL,
      })
    );
    context.setCookie(cookie.name, browser, cookie.options);
    const url = socialSignInUrl(settings, provider, { state, browser }, body.loginHint);
    if (!body.disableRedirect) context.setHeader("Location", url);
    return { url, redirect: !body.disableRedirect };
  }

  const options = { method: "POST" as const, body: socialInput };
  return {
    id: "social",
    // Under the names of Better Auth's own, which they replace.
    endpoints: {
      signInSocial: createAuthEndpoint("/sign-in/social", options, (context) => begin(context)),
      linkSocialAccount: createAuthEndpoint(
        "/link-social",
        { ...options, use: [freshSessionMiddleware] },
        async (context) => {
          const { id, emailVerified } = context.context.session.user;
          // Whoever opened an account in another's name would otherwise keep a way in after they verified it.
          await scopes.use(() => {
            if (!emailVerified) {
              throw new ApiError("EMAIL_NOT_VERIFIED", "Verify your address before you link an account");
            }
          });
          return await begin(context, id);
        },
      ),
    },
  };
}
