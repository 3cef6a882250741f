/** A user's own organizations: where the console starts, and how one switches between them. */
import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { ownInvitations } from "../../../lib/organizations/invitees.ts";
import { listMemberships } from "../../../lib/organizations/memberships.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Avatar, Badge, Item, LinkButton, Roles, StatusBadge } from "../components/elements.tsx";
import { ButtonForm } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { Banner } from "../components/messages.tsx";
import { invitationPath } from "../entry/accept_invitation.tsx";
import { askAuth } from "../kit/auth.ts";
import { destination } from "../kit/destinations.ts";
import { NO_FIELDS, pageAskedFor, parseForm } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { CONSOLE, NEW_ORGANIZATION, ORGANIZATION, organizationPath, ORGANIZATIONS, withQuery } from "../paths.ts";
import { barToCreation } from "../../../lib/organizations/admission.ts";

export function ownOrganizationPages(app: App): void {
  definePage(app, CONSOLE, signedIn, (context) => {
    const { member } = context.call.caller;
    return done(context, member ? organizationPath(member.organizationId) : ORGANIZATIONS);
  });

  definePage(
    app,
    ORGANIZATION,
    signedIn,
    (context) => done(context, organizationPath(encodeURIComponent(context.params.orgId))),
  );

  const page = definePage(app, ORGANIZATIONS, signedIn, async (context) => {
    const { call, query } = context;
    const bar = barToCreation(call);
    const create = (label: string): Html | false =>
      !bar && <LinkButton href={withQuery(NEW_ORGANIZATION, { next: query.next })} kind="primary">{label}</LinkButton>;
    const [memberships, invitations] = await Promise.all([
      listMemberships(call, pageAskedFor(context)),
      ownInvitations(call),
    ]);
    return (
      <ConsolePage
        title="Your organizations"
        lead="Apps and new CLI logins start in the current one."
        actions={memberships.data.length > 0 && create("New organization")}
      >
        {invitations.map(({ id, inviter, organizationName }) => (
          <Banner key={id} tone="accent">
            <span>
              {inviter} has invited you to <strong>{organizationName}</strong>.
            </span>
            <LinkButton href={invitationPath(id)} kind="quiet">See the invitation</LinkButton>
          </Banner>
        ))}
        <List
          page={memberships}
          columns={{
            "Organization": ({ id, name, slug }) => (
              <Item picture={<Avatar name={name} square />} detail={slug}>
                {name} {id === call.caller.orgId && <Badge tone="accent">Current</Badge>}
              </Item>
            ),
            "Your roles": ({ roles }) => <Roles roles={roles} />,
            "Status": ({ status }) => <StatusBadge status={status} />,
          }}
          actions={({ id, name }) => (
            <ButtonForm intent="switch" hidden={{ orgId: id }} kind="quiet">
              {id === call.caller.orgId ? "Continue" : "Switch"}
              <span class="unseen">{` to ${name}`}</span>
            </ButtonForm>
          )}
          empty={{
            icon: "building",
            title: "You are in no organization yet",
            text: `${bar ?? "Create one for your team"}. To join one that exists, ask one of its admins to invite you.`,
            action: create("Create an organization"),
          }}
        />
      </ConsolePage>
    );
  });

  page.on("switch", NO_FIELDS, async (context) => {
    const { orgId } = parseForm(z.object({ orgId: fields.id }), context.form);
    await askAuth(context, "POST /organization/set-active", { organizationId: orgId });
    return await done(context, destination(context));
  });
}
