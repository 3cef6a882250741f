import { z } from "zod";
import { groupName, readGroupRoles, setGroupRoles } from "../../../../lib/directory/group_roles.ts";
import type { App } from "../../../http/environment.ts";
import { ConsolePage, Panel } from "../../components/console_page.tsx";
import { Item, Roles } from "../../components/elements.tsx";
import { Actions, ButtonForm, Field, Form, Submit } from "../../components/form.tsx";
import { List } from "../../components/list.tsx";
import { type OrganizationPageContext, ranked } from "../../kit/guards.ts";
import { done } from "../../kit/notices.ts";
import { definePage } from "../../kit/page.tsx";
import { ORGANIZATION } from "../../paths.ts";
import { chosenRoles } from "../role_names.ts";
import { ProviderRoleChoices } from "./role_choices.tsx";
import { SsoTabs } from "./tabs.tsx";

export function groupRolesPage(app: App): void {
  const page = definePage(
    app,
    `${ORGANIZATION}/sso/groups`,
    ranked("owner"),
    async ({ call, organization }) => (
      <ConsolePage
        title="Single sign-on"
        lead="Members hold the roles of their groups at your provider, beside those given by hand."
      >
        <SsoTabs />
        <List
          page={{ data: Object.entries((await readGroupRoles(call, organization.id)).groups), cursor: null }}
          columns={{ Group: ([group]) => <Item>{group}</Item>, Roles: ([, roles]) => <Roles roles={roles} /> }}
          actions={([group]) => (
            <ButtonForm intent="remove" hidden={{ group }} kind="quiet danger">
              Remove<span class="unseen">{` ${group}`}</span>
            </ButtonForm>
          )}
          empty={{ icon: "users", title: "No group gives a role", text: "A test sign-in shows which groups arrive." }}
        />
        <Panel title="Give a group roles">
          <Form intent="save">
            <Field name="group" label="Group" hint="Exactly as your provider sends it: a name, or an ID." verbatim />
            <ProviderRoleChoices label="Roles" chosen={[]} />
            <Actions>
              <Submit>Save group</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    ),
  );

  page.on(
    "save",
    z.object({ roles: chosenRoles, group: z.string().trim().pipe(groupName) }),
    (context, { group, roles }) => setGroup(context, group, roles),
  );
  page.on("remove", z.object({ group: groupName }), (context, { group }) => setGroup(context, group, []));
}

async function setGroup(context: OrganizationPageContext, group: string, roles: string[]): Promise<Response> {
  const { call, organization: { id } } = context;
  const all = Object.entries({ ...(await readGroupRoles(call, id)).groups, [group]: roles });
  await setGroupRoles(call, id, { groups: Object.fromEntries(all.filter(([, roles]) => roles.length > 0)) });
  return await done(context, context.here, `The roles of ${group} are ${roles.length > 0 ? "saved" : "removed"}.`);
}
