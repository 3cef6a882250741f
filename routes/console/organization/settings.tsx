import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { updatePolicy } from "../../../lib/organizations/policy.ts";
import { holdsRank } from "../../../lib/organizations/ranks.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Facts, LinkButton, Muted, StatusBadge, Time } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { askAuth } from "../kit/auth.ts";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { NO_FIELDS, parseForm } from "../kit/forms.ts";
import { mayChange, maySee, ranked } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { ORGANIZATION, organizationPath, ORGANIZATIONS } from "../paths.ts";
import { PolicyPanel } from "./policy_panel.tsx";

export function settingsPages(app: App): void {
  const page = definePage(app, `${ORGANIZATION}/settings`, ranked("member"), ({ call: { caller }, organization }) => {
    const { id, name, slug, platformId, status, createdAt, orgType } = organization;
    // These are Better Auth's routes, at which an operator is a member like any other.
    const member = mayChange(caller, "member") ? caller.member : null;
    return (
      <ConsolePage title="Settings" narrow>
        {holdsRank(member, "admin") && (
          <Panel>
            <Form intent="rename" layout="row">
              <Field name="name" label="Name" value={name} autocomplete="off" />
              <Submit kind="plain">Rename</Submit>
            </Form>
          </Panel>
        )}
        <Panel title={name}>
          <Facts
            of={{
              "Status": <StatusBadge status={status} />,
              "Slug": <code>{slug}</code>,
              "Organization ID": <code>{id}</code>,
              "Platform ID": platformId ? <code>{platformId}</code> : <Muted>None</Muted>,
              "Created": <Time at={createdAt} to="day" />,
            }}
          />
        </Panel>
        {maySee(caller, "admin") && <PolicyPanel />}
        {member && (
          <Panel title="Leave" lead="You lose your roles and grants here. The only owner cannot leave.">
            <Actions>
              <LinkButton href={organizationPath(id, "/settings/leave")} kind="plain danger">
                Leave organization
              </LinkButton>
            </Actions>
          </Panel>
        )}
        {holdsRank(member, "owner") && orgType === "tenant" && (
          <Panel title="Delete" lead="Every member loses access, for good.">
            <Actions>
              <LinkButton href={organizationPath(id, "/settings/delete")} kind="danger">Delete organization</LinkButton>
            </Actions>
          </Panel>
        )}
      </ConsolePage>
    );
  });

  page.on("rename", z.object({ name: fields.displayName }), async (context, data) => {
    await askAuth(context, "POST /organization/update", { organizationId: context.organization.id, data });
    return await done(context, context.here, "The name is saved.");
  });

  page.on("policy", NO_FIELDS, async (context) => {
    const { requireMfa } = parseForm(z.object({ requireMfa: z.stringbool() }), context.form);
    await updatePolicy(context.call, context.organization.id, { requireMfa });
    return await done(context, context.here, `A second factor is ${requireMfa ? "now" : "no longer"} required.`);
  });

  defineConfirmation(app, `${ORGANIZATION}/settings/leave`, ranked("member"), (context) => {
    const { id, name } = context.organization;
    return {
      title: "Leave this organization?",
      consequence: (
        <>
          You lose access to <strong>{name}</strong> at once, and need a new invitation to return.
        </>
      ),
      button: "Leave organization",
      back: organizationPath(id, "/settings"),
      after: ORGANIZATIONS,
      act: () => askAuth(context, "POST /organization/leave", { organizationId: id }),
      notice: `You have left ${name}.`,
    };
  });

  defineConfirmation(app, `${ORGANIZATION}/settings/delete`, ranked("owner"), (context) => {
    const { id, name, slug } = context.organization;
    return {
      title: "Delete this organization?",
      consequence: (
        <>
          The memberships, roles, grants, invitations and API keys of <strong>{name}</strong>{" "}
          end at once. This cannot be undone.
        </>
      ),
      mustType: slug,
      button: "Delete organization",
      back: organizationPath(id, "/settings"),
      after: ORGANIZATIONS,
      act: () => askAuth(context, "POST /organization/delete", { organizationId: id }),
      notice: `${name} is deleted.`,
    };
  });
}
