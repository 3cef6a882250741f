import { z } from "zod";
import {
  listMembers,
  type MemberView,
  memberView,
  removeMember,
  requireMember,
  setMemberRoles,
} from "../../../lib/organizations/members.ts";
import { requireUser } from "../../../lib/users/resources/users.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, LinkButton, Person, Roles, RowLink } from "../components/elements.tsx";
import { Actions, Choices, Form, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { Banner } from "../components/messages.tsx";
import { noMatch, Search, searchedFor } from "../components/search.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { mayChange, maySee, type OrganizationPageContext, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { nameOf } from "../kit/wording.ts";
import { CONSOLE, ORGANIZATION, organizationPath, withQuery } from "../paths.ts";
import { chosenRoles, describeRole, mappingsOf } from "./role_names.ts";
import { organizationTallies } from "../../../lib/organizations/resources/tallies.ts";
import { givenRolesOf } from "../../../lib/organizations/member_roles.ts";

/** A longer list gets a search field. */
const SEEN_AT_A_GLANCE = 8;

export function memberPages(app: App): void {
  definePage(app, `${ORGANIZATION}/members`, ranked("member"), async (context) => {
    const { call, organization: { id: orgId, name }, query } = context;
    const page = await searchedFor(
      context,
      (asked) => listMembers(call, orgId, { ...asked, sort: asked.q ? undefined : "email" }),
    );
    const tally = query.q ? null : await call.instance.store.get(organizationTallies, orgId);
    const at = (below: string): string => organizationPath(orgId, below);
    return (
      <ConsolePage
        title="Members"
        lead={`The people in ${name}, and the roles that they hold.`}
        actions={mayChange(call.caller, "admin") && (
          <LinkButton href={at("/invitations")} kind="primary">Invite people</LinkButton>
        )}
      >
        {(!page || page.cursor || query.cursor || query.q || page.data.length > SEEN_AT_A_GLANCE) && (
          <Search label="Name or email address" />
        )}
        {page && (
          <List
            page={page}
            total={tally?.members}
            columns={{
              Member: (member) => (
                <Person {...member}>
                  {member.userId === call.caller.user.id && <Badge tone="accent">You</Badge>}
                  {member.disabled && <Badge tone="bad">Disabled</Badge>}
                </Person>
              ),
              Roles: ({ roles }) => <Roles roles={roles} />,
            }}
            actions={({ userId, email }) => (
              <>
                {maySee(call.caller, "admin") && (
                  <RowLink href={withQuery(at("/explorer"), { email })} on={`of ${email}`}>Check access</RowLink>
                )}
                {mayChange(call.caller, "owner") && (
                  <RowLink href={at(`/members/${userId}`)} on={email}>Manage</RowLink>
                )}
              </>
            )}
            empty={query.q
              ? noMatch("member")
              : { icon: "users", title: "No members", text: "People appear here when they accept an invitation." }}
          />
        )}
      </ConsolePage>
    );
  });

  const one = definePage(app, `${ORGANIZATION}/members/:userId`, ranked("owner"), async (context) => {
    const { organization } = context;
    const member = await memberOf(context);
    const options = mappingsOf(organization).map((mapping) => ({
      value: mapping.role,
      label: mapping.role,
      detail: member.groupRoles?.includes(mapping.role)
        ? "A group gives this role, ticked or not."
        : describeRole(mapping),
    }));
    return (
      <ConsolePage title={nameOf(member)} lead={member.name && member.email} narrow>
        {member.disabled && (
          <Banner tone="warn">An operator has disabled this account. It keeps its roles, but cannot sign in.</Banner>
        )}
        <Panel>
          <Form intent="save">
            <Choices name="roles" label="Roles" type="checkbox" options={options} chosen={member.givenRoles} />
            <Actions cancel={organizationPath(organization.id)}>
              <Submit>Save roles</Submit>
            </Actions>
          </Form>
        </Panel>
        <Panel title="Remove from the organization" lead="Their roles, grants and API keys here end with it.">
          <Actions>
            <LinkButton href={`${context.c.req.path}/remove`} kind="plain danger">Remove member</LinkButton>
          </Actions>
        </Panel>
      </ConsolePage>
    );
  });

  one.on("save", z.object({ roles: chosenRoles }), async (context, { roles }) => {
    // For an operator, setting a stranger's roles would add them.
    const { userId, email } = await memberOf(context);
    await setMemberRoles(context.call, context.organization.id, userId, roles);
    return await done(context, organizationPath(context.organization.id), `The roles of ${email} are saved.`);
  });

  defineConfirmation(app, `${ORGANIZATION}/members/:userId/remove`, ranked("owner"), async (context) => {
    const { call, organization } = context;
    const { userId, email } = await memberOf(context);
    return {
      title: "Remove this member?",
      consequence: (
        <>
          <strong>{email}</strong> loses access to {organization.name} at once, and needs a new invitation to return.
        </>
      ),
      button: "Remove member",
      back: organizationPath(organization.id),
      after: userId === call.caller.user.id ? CONSOLE : undefined,
      act: () => removeMember(call, organization.id, userId),
      notice: `${email} is removed.`,
    };
  });
}

async function memberOf(
  { call, organization, params: { userId } }: OrganizationPageContext,
): Promise<MemberView & { givenRoles: string[] }> {
  const { store } = call.instance;
  const member = await requireMember(store, organization.id, userId);
  return { ...memberView(member, await requireUser(store, userId)), givenRoles: givenRolesOf(member) };
}
