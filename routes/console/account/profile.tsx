import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { updateProfile } from "../../../lib/users/users.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Facts, LinkButton, Time } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { askAuth } from "../kit/auth.ts";
import { NO_FIELDS, optional } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ACCOUNT, CONSOLE } from "../paths.ts";
import { CHANGE_ADDRESS, DELETE_ACCOUNT } from "./own_account.tsx";

export function profilePage(app: App): void {
  const page = definePage(
    app,
    ACCOUNT,
    signedIn,
    ({ call: { caller: { user } } }) => (
      <ConsolePage title="Profile" lead="How you appear to the members of your organizations." narrow>
        <Panel>
          <Form intent="save">
            <Field name="name" label="Name" autocomplete="name" value={user.name} />
            <Field
              name="image"
              label="Picture URL"
              type="url"
              value={user.image ?? ""}
              hint="Optional. Apps that you sign in to may show it."
              optional
            />
            <Actions>
              <Submit>Save</Submit>
            </Actions>
          </Form>
        </Panel>
        <Panel title="Account">
          <Facts
            of={{
              "Email address": (
                <>
                  {user.email}{" "}
                  {user.emailVerified ? <Badge tone="good">Verified</Badge> : <Badge tone="warn">Not verified</Badge>}
                </>
              ),
              "User ID": <code>{user.id}</code>,
              "Created": <Time at={user.createdAt} to="day" />,
            }}
          />
          <Actions>
            <LinkButton href={CHANGE_ADDRESS}>Change address</LinkButton>
            <LinkButton href={DELETE_ACCOUNT} kind="plain danger">Delete account</LinkButton>
          </Actions>
        </Panel>
      </ConsolePage>
    ),
  );

  page.on("save", z.object({ name: fields.displayName, image: optional(fields.imageUrl) }), async (context, input) => {
    await updateProfile(context.call, { name: input.name, image: input.image ?? null });
    return await done(context, ACCOUNT, "Your profile is saved.");
  });

  page.on("verify", NO_FIELDS, async (context) => {
    const { email } = context.call.caller.user;
    await askAuth(context, "POST /send-verification-email", { email, callbackURL: CONSOLE });
    return await done(context, ACCOUNT, `We sent a new link to ${email}.`);
  });
}
