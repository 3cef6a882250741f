import { ApiError, parseInput } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import {
  INVITATION_LIFETIME,
  listInvitations,
  resendInvitation,
  revokeInvitation,
} from "../../../lib/organizations/invitations.ts";
import { previewInvitation } from "../../../lib/organizations/invitees.ts";
import { isOwner, rolesOf } from "../../../lib/organizations/resources/members.ts";
import { DAY, SECOND } from "../../../lib/support/time.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Person, Roles, RowLink, Time } from "../components/elements.tsx";
import { ButtonForm } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { NO_FIELDS, pageAskedFor } from "../kit/forms.ts";
import { mayChange, type OrganizationPageContext, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { ORGANIZATION, organizationPath } from "../paths.ts";
import { invitationFields, InvitationForm, inviteEach, type Result, Results } from "./invitation_form.tsx";

export function invitationPages(app: App): void {
  const page = definePage(app, `${ORGANIZATION}/invitations`, ranked("admin"), (context) => listPage(context));

  page.on("invite", invitationFields, async (context, input) => {
    const results = await inviteEach(context, input);
    if (results.length > 1) return await listPage(context, results);
    const [{ address, refusal }] = results;
    if (refusal) throw refusal;
    return await done(context, organizationPath(context.organization.id, "/invitations"), `${address} is invited.`);
  });

  page.on("resend", NO_FIELDS, async (context) => {
    const { call, organization, form, here } = context;
    const { email } = await resendInvitation(call, organization.id, parseInput(fields.id, form.id, "id"));
    return await done(context, here, `The invitation to ${email} is sent again.`);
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

async function listPage(context: OrganizationPageContext, results?: Result[]): Promise<Html> {
  const { call, organization } = context;
  const mayInvite = mayChange(call.caller, "admin");
  return (
    <ConsolePage
      title="Invitations"
      lead={`An invitation is sent by email, and stays open for ${INVITATION_LIFETIME / DAY} days from then.`}
    >
      {results && <Results results={results} />}
      {mayInvite && <InvitationForm results={results} />}
      <List
        page={await listInvitations(call, organization.id, pageAskedFor(context))}
        columns={{
          Invited: ({ email }) => <Person name="" email={email} />,
          Roles: (invitation) => <Roles roles={rolesOf(invitation)} />,
          Expires: ({ expiresAt }) => <Time at={expiresAt * SECOND} />,
        }}
        actions={({ id, email, role }) =>
          mayInvite && (
            <>
              {(!isOwner({ role }) || mayChange(call.caller, "owner")) && (
                <ButtonForm intent="resend" hidden={{ id }} kind="quiet">
                  Resend<span class="unseen">{` to ${email}`}</span>
                </ButtonForm>
              )}
              <RowLink href={organizationPath(organization.id, `/invitations/revoke/${id}`)} on={email} danger>
                Revoke
              </RowLink>
            </>
          )}
        empty={{
          icon: "mail",
          title: "No open invitations",
          text: "Those whom you invite are listed here until they accept. They need no account yet.",
        }}
      />
    </ConsolePage>
  );
}
