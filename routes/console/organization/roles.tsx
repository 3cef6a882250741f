import { z } from "zod";
import { ApiError, fieldError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import type { RoleMapping } from "../../../lib/organizations/resources/organizations.ts";
import { deleteRole, listRoles, setRole } from "../../../lib/roles/roles.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Codes, Item, LinkButton, RowLink } from "../components/elements.tsx";
import { Actions, Field, Form, ListField, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor, parseForm, typedList } from "../kit/forms.ts";
import { mayChange, type OrganizationPageContext, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { ORGANIZATION, organizationPath } from "../paths.ts";
import { mappingsOf, powersOf } from "./role_names.ts";

const permissionList = z.array(fields.permission);
const newRole = z.object({ role: fields.roleName, permissions: typedList(permissionList) });

const listPath = ({ organization }: OrganizationPageContext): string => organizationPath(organization.id, "/roles");

export function rolePages(app: App): void {
  definePage(app, `${ORGANIZATION}/roles`, ranked("admin"), async (context) => {
    const mayEdit = mayChange(context.call.caller, "owner");
    const path = listPath(context);
    return (
      <ConsolePage
        title="Roles"
        lead="A role is a set of permissions. A member has those of all their roles."
        actions={mayEdit && <LinkButton href={`${path}/new`} kind="primary">New role</LinkButton>}
      >
        <List
          page={await listRoles(context.call, context.organization.id, pageAskedFor(context))}
          columns={{
            Role: ({ role }) => <Item detail={powersOf(role)}>{role} {powersOf(role) && <Badge>Built in</Badge>}</Item>,
            Permissions: ({ permissions }) => <Codes items={permissions} most={mayEdit ? 8 : Infinity} />,
          }}
          actions={({ role }) =>
            mayEdit && (
              <>
                {!powersOf(role) && <RowLink href={`${path}/delete/${role}`} on={role} danger>Delete</RowLink>}
                <RowLink href={`${path}/edit/${role}`} on={role}>Edit</RowLink>
              </>
            )}
          empty={{
            icon: "tag",
            title: "No roles",
            text: "Until a role has permissions, members have only what is granted to them one by one.",
          }}
        />
      </ConsolePage>
    );
  });

  const create = definePage(
    app,
    `${ORGANIZATION}/roles/new`,
    ranked("owner"),
    (context) => <Editor back={listPath(context)} />,
  );
  create.on("save", newRole, (context, mapping) => {
    if (context.organization.roles.some(({ role }) => role === mapping.role)) {
      throw fieldError("CONFLICT", "role", "this role exists; edit it instead");
    }
    return save(context, mapping);
  });

  const edit = definePage(
    app,
    `${ORGANIZATION}/roles/edit/:role`,
    ranked("owner"),
    (context) => <Editor mapping={mappingOf(context)} back={listPath(context)} />,
  );
  edit.on("save", z.object({ permissions: z.string() }), (context, typed) => {
    const mapping = mappingOf(context);
    const edited = parseForm(z.object({ permissions: typedList(permissionList, mapping.permissions) }), typed);
    return save(context, { ...mapping, ...edited });
  });

  defineConfirmation(app, `${ORGANIZATION}/roles/delete/:role`, ranked("owner"), (context) => {
    const { role } = mappingOf(context);
    return {
      title: "Delete this role?",
      consequence: (
        <>
          Members who hold <strong>{role}</strong> lose its permissions at once.
        </>
      ),
      button: "Delete role",
      back: listPath(context),
      act: () => deleteRole(context.call, context.organization.id, role),
      notice: `The role ${role} is deleted.`,
    };
  });
}

function mappingOf({ organization, params }: OrganizationPageContext): RoleMapping {
  const mapping = mappingsOf(organization).find(({ role }) => role === params.role);
  if (!mapping) throw new ApiError("NOT_FOUND", "This organization has no such role");
  return mapping;
}

async function save(context: OrganizationPageContext, mapping: RoleMapping): Promise<Response> {
  await setRole(context.call, { orgId: context.organization.id, ...mapping });
  return await done(context, listPath(context), `The role ${mapping.role} is saved.`);
}

function Editor({ mapping, back }: { mapping?: RoleMapping; back: string }): Html {
  return (
    <ConsolePage
      title={mapping ? `Edit ${mapping.role}` : "New role"}
      lead={mapping
        ? "A change holds from each member's next request."
        : "Afterwards, give it to people on the Members page."}
      narrow
    >
      <Panel>
        <Form intent="save">
          {!mapping && (
            <Field
              name="role"
              label="Name"
              placeholder="billing-manager"
              hint="Lower-case letters, digits, hyphens and underscores."
              autocomplete="off"
              verbatim
              autofocus
            />
          )}
          <ListField
            name="permissions"
            label="Permissions"
            rows={10}
            value={mapping?.permissions.join("\n")}
            placeholder="billing:read"
            hint="One a line, as feature:action. billing:* covers everything under billing, and a lone * covers all."
            optional
          />
          <Actions cancel={back}>
            <Submit>Save role</Submit>
          </Actions>
        </Form>
      </Panel>
    </ConsolePage>
  );
}
