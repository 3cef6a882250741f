import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import {
  invitationMailedWith,
  type InvitationPreview,
  type MailedLink,
  previewInvitation,
  verifyByInvitation,
} from "../../../lib/organizations/invitees.ts";
import { rolesOf } from "../../../lib/organizations/resources/members.ts";
import { isUser } from "../../../lib/organizations/user_caller.ts";
import { connectionForAddress } from "../../../lib/sso/connections.ts";
import { type User, users } from "../../../lib/users/resources/users.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Address, Facts, LinkButton, Time } from "../components/elements.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { Banner, WhereMailGoes } from "../components/messages.tsx";
import { askAuth } from "../kit/auth.ts";
import { newPassword, NO_FIELDS, optional } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage, type Outcome } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { withArticles } from "../kit/wording.ts";
import { CONSOLE, organizationPath, SSO_START, withQuery } from "../paths.ts";
import { deadLink, linkToken, sendMagicLink } from "./mail_pages.tsx";

const PATH = "/accept-invitation";

/** An open invitation, as its visitor came to it. */
interface Visit extends InvitationPreview {
  /** Only if they came by its latest mail. */
  link?: MailedLink;
  /** The address has no account. Whoever has only the id is not told. */
  isNewcomer: boolean;
}

const newAccount = z.object({ name: fields.displayName, password: optional(newPassword) });

export function invitationPath(id: string, token?: string): string {
  return withQuery(PATH, { id, token });
}

export function acceptInvitationPage(app: App): void {
  const page = definePage(
    app,
    PATH,
    anyone,
    withInvitation(async ({ call: { caller, instance } }, visit) => {
      const { organizationName, inviter, email, expiresAt } = visit;
      return (
        <CardPage
          title={`Join ${organizationName}`}
          icon="users"
          lead={
            <>
              <strong>{inviter}</strong> has invited you as {withArticles(rolesOf(visit))}.
            </>
          }
        >
          <Facts of={{ "Invited": <Address email={email} />, "Open until": <Time at={expiresAt} /> }} />
          {!isUser(caller) && await connectionForAddress(instance.store, email) && (
            <LinkButton href={withQuery(SSO_START, { email, next: invitationPath(visit.id) })}>
              Continue with single sign-on
            </LinkButton>
          )}
          <NextStep visit={visit} user={isUser(caller) ? caller.user : null} />
        </CardPage>
      );
    }),
  );

  page.on(
    "join",
    newAccount,
    withInvitation(async (context, visit, input) => {
      await askAuth(context, "POST /sign-up/invitation", {
        ...input,
        invitationId: visit.id,
        token: linkToken(context),
      });
      return await joined(context, visit);
    }),
  );

  page.on(
    "accept",
    z.object({ name: optional(fields.displayName) }),
    withInvitation(async (context, visit, { name }) => {
      await verifyAddress(context, visit);
      await askAuth(context, "POST /organization/accept-invitation", { invitationId: visit.id });
      if (name) await askAuth(context, "POST /update-user", { name });
      return await joined(context, visit);
    }),
  );

  page.on(
    "decline",
    NO_FIELDS,
    withInvitation(async (context, visit) => {
      await verifyAddress(context, visit);
      await askAuth(context, "POST /organization/reject-invitation", { invitationId: visit.id });
      return await done(context, CONSOLE, "You have declined the invitation.");
    }),
  );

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

function withInvitation<Input extends unknown[]>(
  work: (context: PageContext, visit: Visit, ...input: Input) => Outcome,
): (context: PageContext, ...input: Input) => Outcome {
  return async (context, ...input) => {
    const { instance, instance: { store, now } } = context.call;
    const id = fields.id.safeParse(context.query.id).data;
    const invitation = id && await previewInvitation(instance, id);
    if (!invitation) {
      return deadLink(context, "Ask whoever invited you for a new invitation.", CONSOLE, "Go to the console");
    }
    const given = { id, token: linkToken(context) };
    const link = await invitationMailedWith(store, given, now()) ? given : undefined;
    const isNewcomer = !!link && !await store.getBy(users.indexes.by_email, invitation.email);
    return await work(context, { ...invitation, link, isNewcomer }, ...input);
  };
}

async function verifyAddress({ call, call: { caller } }: PageContext, { link }: Visit): Promise<void> {
  if (link && isUser(caller) && !caller.user.emailVerified) await verifyByInvitation({ ...call, caller }, link);
}

function joined(context: PageContext, { organizationId, organizationName }: Visit): Promise<Response> {
  const { APP_URL = organizationPath(organizationId) } = context.call.instance.settings;
  return done(context, APP_URL, `You have joined ${organizationName}.`);
}

function NameField(): Html {
  return <Field name="name" label="Your name" autocomplete="name" autofocus />;
}

function NextStep({ visit: { id, email, link, isNewcomer }, user }: { visit: Visit; user: User | null }): Html {
  const next = invitationPath(id, link?.token);
  if (!user && isNewcomer) {
    return (
      <Form intent="join">
        {/* A password manager files the new password under it. */}
        <input type="text" autocomplete="username" value={email} hidden />
        <NameField />
        <Field
          name="password"
          label="Password (optional)"
          type="password"
          autocomplete="new-password"
          hint={`At least ${newPassword.minLength} characters. With none, you sign in by emailed link.`}
          optional
        />
        <Submit>Accept invitation</Submit>
      </Form>
    );
  }
  if (!user) {
    return (
      <Form intent="link">
        {!link && (
          <LinkButton href={withQuery("/sign-up", { next, email })} kind="primary">Create an account</LinkButton>
        )}
        <LinkButton href={withQuery("/sign-in", { next, email })} kind={link ? "primary" : "plain"}>
          Sign in to accept
        </LinkButton>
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
  if (!user.emailVerified && !link) {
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
      {!user.name && <NameField />}
      <Submit>Accept invitation</Submit>
      <Submit kind="plain" instead="decline">Decline</Submit>
    </Form>
  );
}
