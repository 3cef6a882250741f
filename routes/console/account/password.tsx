import { z } from "zod";
import { hasPassword } from "../../../lib/users/sign_in_methods.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Actions, ButtonForm, Form, Submit } from "../components/form.tsx";
import { Empty } from "../components/list.tsx";
import { CurrentPasswordField, NewPasswordField } from "../components/password_fields.tsx";
import { askAuth } from "../kit/auth.ts";
import { newPassword, NO_FIELDS, password } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ACCOUNT } from "../paths.ts";

const PATH = `${ACCOUNT}/password`;

export function passwordPage(app: App): void {
  const page = definePage(
    app,
    PATH,
    signedIn,
    async ({ call }) => (
      <ConsolePage title="Password" lead="A new password ends your other sessions and your CLI logins." narrow>
        <Panel>
          {await hasPassword(call)
            ? (
              <Form intent="change">
                <input type="text" autocomplete="username" value={call.caller.user.email} hidden />
                <CurrentPasswordField />
                <NewPasswordField />
                <Actions>
                  <Submit>Change password</Submit>
                  <Submit kind="plain" instead="mail">Email me a reset link</Submit>
                </Actions>
              </Form>
            )
            : (
              <Empty
                icon="lock"
                title="You have no password"
                text="You sign in by emailed link or passkey, and can go on doing so. To add a password, we send you a link."
                action={<ButtonForm intent="mail" kind="primary">Email me a link</ButtonForm>}
              />
            )}
        </Panel>
      </ConsolePage>
    ),
  );

  page.on("change", z.object({ password, newPassword }), async (context, { password, newPassword }) => {
    await askAuth(context, "POST /change-password", {
      currentPassword: password,
      newPassword,
      revokeOtherSessions: true,
    });
    return await done(context, PATH, "Your password is changed.");
  });

  page.on("mail", NO_FIELDS, async (context) => {
    const { email } = context.call.caller.user;
    await askAuth(context, "POST /request-password-reset", { email });
    return await done(context, PATH, `We sent a link to ${email}.`);
  });
}
