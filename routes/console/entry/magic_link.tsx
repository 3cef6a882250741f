import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Form, Submit } from "../components/form.tsx";
import { requestAuth } from "../kit/auth.ts";
import { trustedUrl } from "../kit/destinations.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, Visit } from "../kit/visit.ts";
import { CONSOLE, withQuery } from "../paths.ts";
import { deadLink, linkToken } from "./mail_pages.tsx";

export function magicLinkPage(app: App): void {
  const page = definePage(app, "/magic-link", anyone, (visit) =>
    !linkToken(visit) ? spent(visit) : (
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

  page.on("continue", NO_FIELDS, async (visit) => {
    const [callbackURL = CONSOLE, newUserCallbackURL, errorCallbackURL] = [
      "callbackURL",
      "newUserCallbackURL",
      "errorCallbackURL",
    ]
      .map((name) => trustedUrl(visit, visit.query[name]) ?? undefined);
    const input = { token: linkToken(visit), callbackURL, newUserCallbackURL, errorCallbackURL };
    const { headers } = await requestAuth(visit, "GET /magic-link/verify", input);
    // It redirects either way. A good link sets a cookie: the session's, or the challenge's.
    const failed = headers.getSetCookie().length === 0;
    return failed && !errorCallbackURL ? spent(visit) : await done(visit, headers.get("location")!);
  });
}

function spent(visit: Visit): Html {
  const signIn = withQuery("/sign-in", { next: trustedUrl(visit, visit.query.callbackURL) });
  return deadLink(visit, "Ask for a new one.", signIn, "Back to sign-in");
}
