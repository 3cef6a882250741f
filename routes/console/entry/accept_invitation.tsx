import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { type InvitationPreview, previewInvitation } from "../../../lib/organizations/invitees.ts";
import { rolesOf } from "../../../lib/organizations/resources/members.ts";
import { isUser } from "../../../lib/organizations/user_caller.ts";
import type { User } from "../../../lib/users/resources/users.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Facts, LinkButton, Time } from "../components/elements.tsx";
import { Form, Submit } from "../components/form.tsx";
import { Banner, WhereMailGoes } from "../components/messages.tsx";
import { askAuth } from "../kit/auth.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage, type Outcome } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { withArticles } from "../kit/wording.ts";
import { CONSOLE, organizationPath, withQuery } from "../paths.ts";
import { deadLink, sendMagicLink } from "./mail_pages.tsx";

const PATH = "/accept-invitation";

export function invitationPath(id: string): string {
  return withQuery(PATH, { id });
}

export function acceptInvitationPage(app: App): void {
  const page = definePage(
    app,
    PATH,
    anyone,
    withInvitation(({ call: { caller } }, invitation) => {
      const { organizationName, inviter, email, expiresAt } = invitation;
      return (
        <CardPage
          title={`Join ${organizationName}`}
          icon="users"
          lead={
            <>
              <strong>{inviter}</strong> has invited you as {withArticles(rolesOf(invitation))}.
            </>
          }
        >
          <Facts of={{ "Invited": email, "Open until": <Time at={expiresAt} /> }} />
          <NextStep invitation={invitation} user={isUser(caller) ? caller.user : null} />
        </CardPage>
      );
    }),
  );

  page.on(
    "accept",
    NO_FIELDS,
    withInvitation(async (context, { id, organizationId, organizationName }) => {
      await askAuth(context, "POST /organization/accept-invitation", { invitationId: id });
      const { APP_URL = organizationPath(organizationId) } = context.call.instance.settings;
      return await done(context, APP_URL, `You have joined ${organizationName}.`);
    }),
  );

  page.on(
    "decline",
    NO_FIELDS,
    withInvitation(async (context, { id }) => {
      await askAuth(context, "POST /organization/reject-invitation", { invitationId: id });
      return await done(context, CONSOLE, "You have declined the invitation.");
    }),
  );

  // Admins see an invitation's id too, so holding its link proves nothing about the mailbox.
  page.on(
    "link",
    NO_FIELDS,
    withInvitation((context, { id, email }) => sendMagicLink(context, email, invitationPath(id))),
  );

  page.on(
    "verify",
    NO_FIELDS,
    withInvitation(async (context, { id, email }) => {
      if (!isUser(context.call.caller)) throw new ApiError("UNAUTHORIZED", "Sign in first");
      await askAuth(context, "POST /send-verification-email", { email, callbackURL: invitationPath(id) });
      return await done(context, invitationPath(id), `We sent a new link to ${email}.`);
    }),
  );
}

function withInvitation(
  work: (context: PageContext, invitation: InvitationPreview) => Outcome,
): (context: PageContext) => Outcome {
  return async (context) => {
    const id = fields.id.safeParse(context.query.id).data;
    const invitation = id && await previewInvitation(context.call.instance, id);
    if (invitation) return await work(context, invitation);
    return deadLink(context, "Ask whoever invited you for a new invitation.", CONSOLE, "Go to the console");
  };
}

function NextStep({ invitation: { id, email }, user }: { invitation: InvitationPreview; user: User | null }): Html {
  const next = invitationPath(id);
  if (!user) {
    return (
      <Form intent="link">
        <LinkButton href={withQuery("/sign-up", { next, email })} kind="primary">Create an account</LinkButton>
        <LinkButton href={withQuery("/sign-in", { next, email })}>Sign in</LinkButton>
        <Submit kind="quiet">Email me a sign-in link</Submit>
      </Form>
    );
  }
  if (user.email !== email) {
    return (
      <Form intent="sign-out" action={withQuery("/sign-out", { next })}>
        <Banner tone="warn">You are signed in as {user.email}, and this invitation is for another address.</Banner>
        <Submit>Use another account</Submit>
      </Form>
    );
  }
  if (!user.emailVerified) {
    return (
      <Form intent="verify">
        <Banner tone="warn">
          First verify your address, with the link that we sent to it.<WhereMailGoes />
        </Banner>
        <Submit kind="plain">Send the link again</Submit>
      </Form>
    );
  }
  return (
    <Form intent="accept">
      <Submit>Accept invitation</Submit>
      <Submit kind="plain" instead="decline">Decline</Submit>
    </Form>
  );
}
