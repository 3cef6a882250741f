import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { isUser } from "../../../lib/organizations/user_caller.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { NewPasswordField } from "../components/password_fields.tsx";
import { askAuth } from "../kit/auth.ts";
import { destination, mailedDestination } from "../kit/destinations.ts";
import { newPassword } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ACTIVATE, CONSOLE, withQuery } from "../paths.ts";

const newAccount = z.object({ name: fields.displayName, email: fields.email, password: newPassword });

export function signUpPage(app: App): void {
  const page = definePage(app, "/sign-up", anyone, (context) => {
    if (isUser(context.call.caller) && !context.refusal) return done(context, destination(context));
    const { next, email } = context.query;
    return (
      <CardPage
        title="Create your account"
        lead={context.call.instance.settings.SIGN_UP === "invited"
          ? "Accounts here are by invitation. Use the address that was invited."
          : "One account for all your organizations."}
        footer={
          <>
            Have an account? <a href={withQuery("/sign-in", { next, email })}>Sign in</a>
          </>
        }
      >
        <Form intent="sign-up">
          <Field name="name" label="Name" autocomplete="name" autofocus />
          <Field name="email" label="Email address" type="email" autocomplete="username" value={email} />
          <NewPasswordField name="password" label="Password" />
          <Submit>Create account</Submit>
        </Form>
      </CardPage>
    );
  });

  page.on("sign-up", newAccount, async (context, input) => {
    const next = destination(context);
    // A device's code is decided now, and is spent by the time that the mail is read.
    const callbackURL = next.startsWith(ACTIVATE) ? CONSOLE : mailedDestination(context);
    await askAuth(context, "POST /sign-up/email", { ...input, callbackURL });
    return await done(context, next);
  });
}
