import { z } from "zod";
import { isUser } from "../../../lib/access/caller.ts";
import * as fields from "../../../lib/fields.ts";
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
  const page = definePage(app, "/sign-up", anyone, (visit) => {
    if (isUser(visit.call.caller) && !visit.refusal) return done(visit, destination(visit));
    const { next, email } = visit.query;
    return (
      <CardPage
        title="Create your account"
        lead="One account for all your organizations."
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

  page.on("sign-up", newAccount, async (visit, input) => {
    const next = destination(visit);
    // A device's code is decided now, and is spent by the time that the mail is read.
    const callbackURL = next.startsWith(ACTIVATE) ? CONSOLE : mailedDestination(visit);
    await askAuth(visit, "POST /sign-up/email", { ...input, callbackURL });
    return await done(visit, next);
  });
}
