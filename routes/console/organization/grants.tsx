import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { LIMITS } from "../../../lib/core/limits.ts";
import { addressesOf } from "../../../lib/organizations/directory.ts";
import { requireMember } from "../../../lib/organizations/members.ts";
import { createGrants, deleteGrant, listGrants } from "../../../lib/roles/grants.ts";
import { SECOND, unixSeconds } from "../../../lib/support/time.ts";
import { requireUser } from "../../../lib/users/resources/users.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, LinkButton, Muted, Person, RowLink, Time } from "../components/elements.tsx";
import { Actions, Choices, Field, Form, Select, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { expiry, EXPIRY_OPTIONS, pageAskedFor, typedList } from "../kit/forms.ts";
import { mayChange, type OrganizationPageContext, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ORGANIZATION, organizationPath } from "../paths.ts";
import { memberField, memberIdOf } from "./member_field.tsx";
import { namedPermissions } from "./role_names.ts";

const newGrant = z.object({
  email: fields.email,
  permission: typedList(z.array(fields.permission).min(1).max(LIMITS.grantsPerMember)),
  effect: z.enum(["grant", "deny"]),
  expiresIn: expiry,
});

const EFFECTS = [
  { value: "grant", label: "Grant", detail: "The member has it, on top of what their roles give." },
  { value: "deny", label: "Deny", detail: "The member lacks it, whatever their roles and grants give." },
];

const listPath = ({ organization }: OrganizationPageContext): string => organizationPath(organization.id, "/grants");

export function grantPages(app: App): void {
  definePage(app, `${ORGANIZATION}/grants`, ranked("admin"), async (context) => {
    const { call, organization: { id: orgId } } = context;
    const page = await listGrants(call, { orgId, ...pageAskedFor(context) });
    const addresses = await addressesOf(call, page.data.flatMap(({ userId, grantedBy }) => [userId, grantedBy]), orgId);
    const mayEdit = mayChange(call.caller, "owner");
    return (
      <ConsolePage
        title="Grants and denials"
        lead="Exceptions to the roles, for one member at a time. A denial always wins."
        actions={mayEdit && <LinkButton href={`${listPath(context)}/new`} kind="primary">Grant or deny</LinkButton>}
      >
        <List
          page={page}
          columns={{
            "Member": ({ userId }) => <Person name="" email={addresses.get(userId) ?? userId} />,
            "Permission": ({ permission }) => <code>{permission}</code>,
            "Effect": ({ granted }) => granted ? <Badge tone="good">Granted</Badge> : <Badge tone="bad">Denied</Badge>,
            "Expires": ({ expiresAt }) => <Time at={expiresAt && expiresAt * SECOND} />,
            "Set by": ({ grantedBy }) => <Muted>{addresses.get(grantedBy) ?? grantedBy}</Muted>,
          }}
          actions={({ id, userId, permission }) =>
            mayEdit && (
              <RowLink href={`${listPath(context)}/remove/${userId}/${id}`} on={permission} danger>Remove</RowLink>
            )}
          empty={{
            icon: "shield",
            title: "No exceptions",
            text:
              "Everyone has just what their roles give. A grant can lend someone a permission for a day; a denial can take one away.",
          }}
        />
      </ConsolePage>
    );
  });

  const create = definePage(
    app,
    `${ORGANIZATION}/grants/new`,
    ranked("owner"),
    async (context) => (
      <ConsolePage
        title="Grant or deny a permission"
        lead="This replaces an earlier one for the same member and permission."
        narrow
      >
        <Panel>
          <Form intent="save">
            {await memberField(context)}
            <Field
              name="permission"
              label="Permission"
              placeholder="billing:write"
              value={context.query.permission}
              suggestions={namedPermissions(context.organization)}
              hint="Put commas between several. A wildcard such as billing:* covers everything under it."
              autocomplete="off"
              verbatim
            />
            <Choices
              name="effect"
              label="Effect"
              type="radio"
              options={EFFECTS}
              chosen={[context.query.effect ?? "grant"]}
            />
            <Select name="expiresIn" label="Expires" options={EXPIRY_OPTIONS} value="never" />
            <Actions cancel={listPath(context)}>
              <Submit>Save</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    ),
  );

  create.on("save", newGrant, async (context, { email, permission: permissions, effect, expiresIn }) => {
    const { call, organization } = context;
    const granted = effect === "grant";
    const expiresAt = expiresIn && unixSeconds(call.instance.now()) + expiresIn;
    const common = { orgId: organization.id, userId: await memberIdOf(context, email), granted, expiresAt };
    await createGrants(call, permissions.map((permission) => ({ ...common, permission })));
    // The notice travels in a cookie, which a long list would not fit.
    const what = permissions.length > 3 ? `${permissions.length} permissions` : permissions.join(", ");
    return await done(context, listPath(context), `${email} is ${granted ? "granted" : "denied"} ${what}.`);
  });

  defineConfirmation(app, `${ORGANIZATION}/grants/remove/:userId/:id`, ranked("owner"), async (context) => {
    const { call, organization, params: { userId, id } } = context;
    const grant = (await requireMember(call.instance.store, organization.id, userId)).grants.find((held) =>
      held.id === id
    );
    if (!grant) throw new ApiError("NOT_FOUND", "This member has no such grant or denial");
    const { email } = await requireUser(call.instance.store, userId);
    const kind = grant.granted ? "grant" : "denial";
    return {
      title: `Remove this ${kind}?`,
      consequence: (
        <>
          Whether <strong>{email}</strong> has <code>{grant.permission}</code>{" "}
          will then follow from their roles and other grants.
        </>
      ),
      button: `Remove ${kind}`,
      back: listPath(context),
      act: () => deleteGrant(call, id),
      notice: `The ${kind} is removed.`,
    };
  });
}
