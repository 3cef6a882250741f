/** A user changes their own address, or deletes their account. A mailed link finishes each. */
import { z } from "zod";
import { fieldError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { organizationsNeedingAnOwner } from "../../../lib/organizations/last_owner.ts";
import { DELETION_PAGE } from "../../../lib/sign_in/own_account.ts";
import { sessionIsFresh } from "../../../lib/users/sign_in_methods.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Avatar, Item, LinkButton, RowLink } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { Banner, WhereMailGoes } from "../components/messages.tsx";
import { SignInAgain } from "../components/sign_in_again.tsx";
import { deadLink, linkToken } from "../entry/mail_pages.tsx";
import { askAuth, succeeds } from "../kit/auth.ts";
import { trustedUrl } from "../kit/destinations.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { ACCOUNT, organizationPath } from "../paths.ts";

export const CHANGE_ADDRESS = `${ACCOUNT}/address`;
export const DELETE_ACCOUNT = `${ACCOUNT}/delete`;

const DELETION = "Your memberships, sessions, passkeys and API keys go with it. This cannot be undone.";

export function ownAccountPages(app: App): void {
  addressPage(app);
  deletionRequestPage(app);
  deletionLinkPage(app);
}

function addressPage(app: App): void {
  const page = definePage(
    app,
    CHANGE_ADDRESS,
    signedIn,
    async ({ call }) => (
      <ConsolePage title="Change your address" lead={`You now sign in as ${call.caller.user.email}.`} narrow>
        <Panel>
          {!await sessionIsFresh(call) ? <SignInAgain /> : (
            <Form intent="change">
              <Field
                name="newEmail"
                label="New email address"
                type="email"
                autocomplete="email"
                hint={
                  <>
                    Nothing changes until you open the link that we send there.<WhereMailGoes />
                  </>
                }
                autofocus
              />
              <Actions cancel={ACCOUNT}>
                <Submit>Send the link</Submit>
              </Actions>
            </Form>
          )}
        </Panel>
      </ConsolePage>
    ),
  );

  page.on("change", z.object({ newEmail: fields.email }), async (context, { newEmail }) => {
    if (newEmail === context.call.caller.user.email) {
      throw fieldError("VALIDATION_ERROR", "newEmail", "that is your address already");
    }
    await askAuth(context, "POST /change-email", { newEmail, callbackURL: ACCOUNT });
    return await done(context, ACCOUNT, `We sent a link to ${newEmail}, unless another account has that address.`);
  });
}

function deletionRequestPage(app: App): void {
  const page = definePage(app, DELETE_ACCOUNT, signedIn, async ({ call }) => {
    const needy = await organizationsNeedingAnOwner(call.instance.store, call.caller.user);
    return (
      <ConsolePage title="Delete your account" lead={DELETION} narrow>
        {needy.length > 0
          ? (
            <>
              <Banner tone="warn">
                You are the only owner of these organizations. First give each another owner, or delete it.
              </Banner>
              <List
                page={{ data: needy, cursor: null }}
                columns={{
                  Organization: ({ name, slug }) => (
                    <Item picture={<Avatar name={name} square />} detail={slug}>{name}</Item>
                  ),
                }}
                actions={({ id, slug }) => <RowLink href={organizationPath(id)} on={slug}>Members</RowLink>}
                empty={{ icon: "building", title: "No organizations", text: "None needs another owner." }}
              />
            </>
          )
          : (
            <Panel>
              {!await sessionIsFresh(call) ? <SignInAgain /> : (
                <Form intent="request">
                  <p>
                    To be sure that it is you, we send a link to{" "}
                    <strong>{call.caller.user.email}</strong>.<WhereMailGoes />
                  </p>
                  <Actions cancel={ACCOUNT}>
                    <Submit kind="danger">Send the link</Submit>
                  </Actions>
                </Form>
              )}
            </Panel>
          )}
      </ConsolePage>
    );
  });

  page.on("request", NO_FIELDS, async (context) => {
    await askAuth(context, "POST /delete-user");
    return await done(
      context,
      ACCOUNT,
      `To delete your account, open the link that we sent to ${context.call.caller.user.email}.`,
    );
  });
}

function deletionLinkPage(app: App): void {
  const spent = (context: PageContext): Html =>
    deadLink(context, "It works only for the account that asked for it.", ACCOUNT, "Go to your account");

  const page = definePage(app, DELETION_PAGE, signedIn, (context) =>
    !linkToken(context) ? spent(context) : (
      <CardPage
        title="Delete your account?"
        icon="alert"
        lead={
          <>
            This deletes <strong>{context.call.caller.user.email}</strong>. {DELETION}
          </>
        }
      >
        <Form intent="delete">
          <Submit kind="danger">Delete my account</Submit>
          <LinkButton href={ACCOUNT}>Keep it</LinkButton>
        </Form>
      </CardPage>
    ));

  page.on("delete", NO_FIELDS, async (context) => {
    const token = linkToken(context);
    if (!token || !await succeeds(askAuth(context, "POST /delete-user", { token }), ["INVALID_TOKEN"])) {
      return spent(context);
    }
    // Better Auth's default leads to the sign-in page too, but would lose the notice on the way.
    const { callbackURL } = context.query;
    const next = callbackURL === "/" ? null : trustedUrl(context, callbackURL);
    return await done(context, next ?? "/sign-in", "Your account is deleted.");
  });
}
