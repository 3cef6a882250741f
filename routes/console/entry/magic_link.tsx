import { previewStoredLink } from "../../../lib/sign_in/link_preview.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Form, Submit } from "../components/form.tsx";
import { Banner } from "../components/messages.tsx";
import { requestAuth } from "../kit/auth.ts";
import { home, trustedUrl } from "../kit/destinations.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage, type Outcome } from "../kit/page.tsx";
import type { PageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { deadLink, linkToken } from "./mail_pages.tsx";

export function magicLinkPage(app: App): void {
  const page = definePage(app, "/magic-link", anyone, async (context) => {
    const link = await previewStoredLink(context.call.instance, "magic-link", linkToken(context));
    if (!link) return spent(context);
    return (
      <CardPage
        title="Finish signing in"
        icon="mail"
        lead="Continue to sign in on this device."
        footer="If you did not ask for this link, close this page."
      >
        <Form intent="continue">
          {link.user && !link.user.emailVerified && !link.user.onceVerified && (
            <Banner tone="warn">
              This address has an account that was never verified, so someone else could have made it. Signing in
              removes its password, two-factor, passkeys, API keys and sessions. If you made it, use the link in the
              verification mail first to keep them.
            </Banner>
          )}
          <Submit>Sign in</Submit>
        </Form>
      </CardPage>
    );
  });

  page.on("continue", NO_FIELDS, async (context) => {
    const [callbackURL = home(context), newUserCallbackURL] = ["callbackURL", "newUserCallbackURL"]
      .map((name) => trustedUrl(context, context.query[name]) ?? undefined);
    const input = { token: linkToken(context), callbackURL, newUserCallbackURL };
    const { headers } = await requestAuth(context, "GET /magic-link/verify", input);
    // It redirects either way. A good link sets a cookie: the session's, or the challenge's.
    const failed = headers.getSetCookie().length === 0;
    return await (failed ? spent(context) : done(context, headers.get("location")!));
  });
}

function spent(context: PageContext): Outcome {
  const appPage = URL.parse(trustedUrl(context, context.query.errorCallbackURL) ?? "");
  if (appPage) {
    appPage.searchParams.set("error", "INVALID_TOKEN");
    return done(context, appPage.href);
  }
  const signIn = withQuery("/sign-in", { next: trustedUrl(context, context.query.callbackURL) });
  return deadLink(context, "Ask for a new one.", signIn, "Back to sign-in");
}
