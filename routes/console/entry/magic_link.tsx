import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Form, Submit } from "../components/form.tsx";
import { requestAuth } from "../kit/auth.ts";
import { trustedUrl } from "../kit/destinations.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { CONSOLE, withQuery } from "../paths.ts";
import { deadLink, linkToken } from "./mail_pages.tsx";

export function magicLinkPage(app: App): void {
  const page = definePage(app, "/magic-link", anyone, (context) =>
    !linkToken(context) ? spent(context) : (
      <CardPage
        title="Finish signing in"
        icon="mail"
        lead="Continue to sign in on this device."
        footer="If you did not ask for this link, close this page."
      >
        <Form intent="continue">
          <Submit>Sign in</Submit>
        </Form>
      </CardPage>
    ));

  page.on("continue", NO_FIELDS, async (context) => {
    const [callbackURL = CONSOLE, newUserCallbackURL, errorCallbackURL] = [
      "callbackURL",
      "newUserCallbackURL",
      "errorCallbackURL",
    ]
      .map((name) => trustedUrl(context, context.query[name]) ?? undefined);
    const input = { token: linkToken(context), callbackURL, newUserCallbackURL, errorCallbackURL };
    const { headers } = await requestAuth(context, "GET /magic-link/verify", input);
    // It redirects either way. A good link sets a cookie: the session's, or the challenge's.
    const failed = headers.getSetCookie().length === 0;
    return failed && !errorCallbackURL ? spent(context) : await done(context, headers.get("location")!);
  });
}

function spent(context: PageContext): Html {
  const signIn = withQuery("/sign-in", { next: trustedUrl(context, context.query.callbackURL) });
  return deadLink(context, "Ask for a new one.", signIn, "Back to sign-in");
}
