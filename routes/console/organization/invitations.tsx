import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import {
  createInvitation,
  INVITATION_LIFETIME,
  listInvitations,
  revokeInvitation,
} from "../../../lib/organizations/invitations.ts";
import { previewInvitation } from "../../../lib/organizations/invitees.ts";
import { rolesOf } from "../../../lib/organizations/resources/members.ts";
import { BUILT_IN_ROLES } from "../../../lib/organizations/resources/organizations.ts";
import { DAY, SECOND } from "../../../lib/support/time.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Person, Roles, RowLink, Time } from "../components/elements.tsx";
import { Field, Form, Select, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor } from "../kit/forms.ts";
import { mayChange, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ORGANIZATION, organizationPath } from "../paths.ts";

export function invitationPages(app: App): void {
  const page = definePage(app, `${ORGANIZATION}/invitations`, ranked("admin"), async (context) => {
    const { call, organization } = context;
    const mayInvite = mayChange(call.caller, "admin");
    const roles = BUILT_IN_ROLES.filter((role) => role !== "owner" || mayChange(call.caller, "owner"));
    return (
      <ConsolePage
        title="Invitations"
        lead={`An invitation is sent by email, and stays open for ${INVITATION_LIFETIME / DAY} days.`}
      >
        {mayInvite && (
          <Panel>
            <Form intent="invite" layout="row">
              <Field
                name="email"
                label="Email address"
                type="email"
                placeholder="colleague@example.com"
                autocomplete="off"
              />
              <Select name="role" label="Role" options={roles.map((role) => [role, role])} value="member" />
              <Submit>Send invitation</Submit>
            </Form>
          </Panel>
        )}
        <List
          page={await listInvitations(call, organization.id, pageAskedFor(context))}
          columns={{
            Invited: ({ email }) => <Person name="" email={email} />,
            Role: (invitation) => <Roles roles={rolesOf(invitation)} />,
            Sent: ({ createdAt }) => <Time at={createdAt * SECOND} to="day" />,
            Expires: ({ expiresAt }) => <Time at={expiresAt * SECOND} />,
          }}
          actions={({ id, email }) =>
            mayInvite && (
              <RowLink href={organizationPath(organization.id, `/invitations/revoke/${id}`)} on={email} danger>
                Revoke
              </RowLink>
            )}
          empty={{
            icon: "mail",
            title: "No open invitations",
            text: "Those whom you invite are listed here until they accept. They need no account yet.",
          }}
        />
      </ConsolePage>
    );
  });

  page.on("invite", z.object({ email: fields.email, role: fields.builtInRole }), async (context, input) => {
    const { id } = context.organization;
    await createInvitation(context.call, id, { email: input.email, roles: [input.role] });
    return await done(context, organizationPath(id, "/invitations"), `${input.email} is invited.`);
  });

  defineConfirmation(
    app,
    `${ORGANIZATION}/invitations/revoke/:id`,
    ranked("admin"),
    async ({ call, organization, params }) => {
      const invitation = await previewInvitation(call.instance, params.id);
      if (invitation?.organizationId !== organization.id) throw new ApiError("NOT_FOUND", "No such invitation is open");
      return {
        title: "Revoke this invitation?",
        consequence: (
          <>
            The link that was sent to <strong>{invitation.email}</strong> stops working.
          </>
        ),
        button: "Revoke invitation",
        back: organizationPath(organization.id, "/invitations"),
        act: () => revokeInvitation(call, organization.id, invitation.id),
        notice: "The invitation is revoked.",
      };
    },
  );
}
