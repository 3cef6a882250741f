import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { previewStoredLink } from "../../../lib/sign_in/link_preview.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { WhereMailGoes } from "../components/messages.tsx";
import { NewPasswordField } from "../components/password_fields.tsx";
import { askAuth, succeeds } from "../kit/auth.ts";
import { rememberDestination, rememberedDestination } from "../kit/destinations.ts";
import { newPassword } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { deadLink, linkToken } from "./mail_pages.tsx";

export function forgotPasswordPage(app: App): void {
  const backToSignIn = ({ query }: PageContext): Html => (
    <a href={withQuery("/sign-in", { next: query.next })}>Back to sign-in</a>
  );

  const page = definePage(
    app,
    "/forgot-password",
    anyone,
    (context) => (
      <CardPage
        title="Reset your password"
        lead="We will email you a link to choose a new one."
        footer={backToSignIn(context)}
      >
        <Form intent="request">
          <Field name="email" label="Email address" type="email" autocomplete="username" autofocus />
          <Submit>Send the link</Submit>
        </Form>
      </CardPage>
    ),
  );

  page.on("request", z.object({ email: fields.email }), async (context, { email }) => {
    await askAuth(context, "POST /request-password-reset", { email });
    rememberDestination(context);
    return (
      <CardPage
        title="Check your email"
        icon="mail"
        lead={
          <>
            If <strong>{email}</strong> has an account, a link to reset its password is on its way.<WhereMailGoes />
          </>
        }
        footer={backToSignIn(context)}
      />
    );
  });
}

export function resetPasswordPage(app: App): void {
  const spent = (context: PageContext): Html =>
    deadLink(context, "Ask for a new one.", "/forgot-password", "Get a new link");

  const page = definePage(
    app,
    "/reset-password",
    anyone,
    async (context) =>
      !await previewStoredLink(context.call.instance, "reset-password", linkToken(context)) ? spent(context) : (
        <CardPage
          title="Choose a new password"
          icon="lock"
          lead="This signs you out everywhere, CLI logins included."
        >
          <Form intent="reset">
            <NewPasswordField />
            <Submit>Set password</Submit>
          </Form>
        </CardPage>
      ),
  );

  page.on("reset", z.object({ newPassword }), async (context, input) => {
    const request = askAuth(context, "POST /reset-password", { ...input, token: linkToken(context) });
    if (!await succeeds(request, ["INVALID_TOKEN", "USER_NOT_FOUND"])) return spent(context);
    const signIn = withQuery("/sign-in", { next: rememberedDestination(context) });
    return await done(context, signIn, "Your password is set. Sign in with it.");
  });
}
