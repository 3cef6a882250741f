import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { isUser } from "../../../lib/organizations/user_caller.ts";
import { CHALLENGE_PAGE } from "../../../lib/sign_in/two_factor.ts";
import { anyDomainIsVerified } from "../../../lib/sso/connections.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { PasskeyForm, postedCredential } from "../components/passkey_form.tsx";
import { askAuth } from "../kit/auth.ts";
import { destination, mailedDestination } from "../kit/destinations.ts";
import { NO_FIELDS, password } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { withQuery } from "../paths.ts";
import { sendMagicLink } from "./mail_pages.tsx";
import { chosenProvider, leaveForSocial, SocialButtons } from "./social.tsx";
import { leaveForProvider } from "./sso.tsx";

export function signInPage(app: App): void {
  const page = definePage(app, "/sign-in", anyone, async (context) => {
    // An app can ask that its user signs in `again`.
    if (isUser(context.call.caller) && !context.refusal && !context.query.again) {
      return done(context, destination(context));
    }
    const { next, email } = context.query;
    return (
      <CardPage
        title="Sign in"
        lead="Welcome back. Choose how to continue."
        footer={context.call.instance.settings.SIGN_UP === "open" &&
          (
            <>
              No account yet? <a href={withQuery("/sign-up", { next, email })}>Sign up</a>
            </>
          )}
      >
        <Form intent="password">
          <Field name="email" label="Email address" type="email" autocomplete="username" value={email} autofocus />
          <Field
            name="password"
            label="Password"
            type="password"
            autocomplete="current-password"
            aside={<a href={withQuery("/forgot-password", { next })}>Forgot it?</a>}
          />
          <Submit>Sign in</Submit>
          <p class="divider">or</p>
          <Submit kind="plain" instead="link">
            <Icon name="mail" />Email me a sign-in link
          </Submit>
          {await anyDomainIsVerified(context.call.instance.store) && (
            <Submit kind="plain" instead="sso">
              <Icon name="building" />Continue with single sign-on
            </Submit>
          )}
        </Form>
        <PasskeyForm ceremony="authenticate">
          <Submit kind="plain">
            <Icon name="fingerprint" />Use a passkey
          </Submit>
        </PasskeyForm>
        <SocialButtons />
      </CardPage>
    );
  });

  page.on("password", z.object({ email: fields.email, password }), async (context, input) => {
    const { twoFactorRedirect } = await askAuth<{ twoFactorRedirect?: true }>(context, "POST /sign-in/email", input);
    const next = destination(context);
    return await done(context, twoFactorRedirect ? withQuery(CHALLENGE_PAGE, { next }) : next);
  });

  page.on(
    "link",
    z.object({ email: fields.email }),
    (context, { email }) => sendMagicLink(context, email, mailedDestination(context)),
  );

  page.on("sso", z.object({ email: fields.email }), leaveForProvider);

  page.on(
    "social",
    chosenProvider,
    (context, { provider }) => leaveForSocial(context, "POST /sign-in/social", provider, destination(context)),
  );

  page.on("passkey", NO_FIELDS, async (context) => {
    await askAuth(context, "POST /passkey/verify-authentication", { response: postedCredential(context) });
    return await done(context, destination(context));
  });
}
