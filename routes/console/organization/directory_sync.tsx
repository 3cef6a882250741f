import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import { listDomains, MAX_DOMAINS } from "../../../lib/directory/domains.ts";
import { namesInEvents } from "../../../lib/organizations/directory.ts";
import { directoryOverview } from "../../../lib/scim/overview.ts";
import { baseUrlOf } from "../../../lib/scim/protocol/shapes.ts";
import { createScimToken, deleteScimToken, listScimTokens, MAX_SCIM_TOKENS } from "../../../lib/scim/tokens.ts";
import type { App } from "../../http/environment.ts";
import { EventSummary } from "../components/audit_event.tsx";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Codes, Facts, Item, LinkButton, RowLink, Time } from "../components/elements.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import { Banner } from "../components/messages.tsx";
import { SecretPage } from "../components/secret.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor } from "../kit/forms.ts";
import { type OrganizationPageContext, ranked } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { ORGANIZATION, organizationPath } from "../paths.ts";

const SYNC = "/directory";
const [TOKENS, REFUSED] = [`${SYNC}/tokens`, `${SYNC}/refused`];

export function directorySyncPages(app: App): void {
  definePage(app, ORGANIZATION + SYNC, ranked("owner"), changesPage);
  definePage(app, ORGANIZATION + REFUSED, ranked("owner"), refusalsPage);
  const tokens = definePage(app, ORGANIZATION + TOKENS, ranked("owner"), tokensPage);

  tokens.on("create", z.object({ name: fields.displayName }), async ({ call, organization }, { name }) => {
    const { token, baseUrl } = await createScimToken(call, organization.id, name);
    const lead = (
      <>
        Give it to your directory as the bearer token, with the base URL <code>{baseUrl}</code>.
      </>
    );
    const back = organizationPath(organization.id, SYNC);
    return <SecretPage title={`The token for ${name}`} lead={lead} secret={token} back={back} />;
  });

  defineConfirmation(app, `${ORGANIZATION}${TOKENS}/delete/:id`, ranked("owner"), ({ call, organization, params }) => ({
    title: "Delete this token?",
    consequence: "The directory that uses it can no longer add or remove anyone. Members and their roles stay.",
    button: "Delete token",
    back: organizationPath(organization.id, TOKENS),
    act: () => deleteScimToken(call, organization.id, params.id),
    notice: "The token is deleted.",
  }));
}

async function changesPage(context: OrganizationPageContext): Promise<Html> {
  const { call, organization: { id } } = context;
  const [{ users, groups, lastRefusedAt, events }, domains] = await Promise.all([
    directoryOverview(call, id, { ...pageAskedFor(context), outcome: "success" }),
    listDomains(call, id, { limit: MAX_DOMAINS }),
  ]);
  const verified = domains.data.filter(({ verified }) => verified).map(({ domain }) => domain);
  const names = await namesInEvents(call, events.data);
  return (
    <ConsolePage
      title="Directory sync"
      lead="Okta, Entra ID or another directory adds and removes members by SCIM, and its groups can give roles."
      actions={
        <>
          <LinkButton href={organizationPath(id, REFUSED)}>Refused requests</LinkButton>
          <LinkButton href={organizationPath(id, TOKENS)} kind="primary">Tokens</LinkButton>
        </>
      }
    >
      {verified.length === 0 && (
        <Banner tone="warn">No domain is verified, so everyone whom the directory adds is only invited.</Banner>
      )}
      <Panel>
        <Facts
          of={{
            "Base URL": <code>{baseUrlOf(call.instance.settings)}</code>,
            "Verified domains": <Codes items={verified} />,
            "Users": users.toLocaleString("en"),
            "Groups": groups.toLocaleString("en"),
            "Last refusal": <Time at={lastRefusedAt} />,
          }}
        />
      </Panel>
      <List
        page={events}
        columns={{
          Change: (event) => <EventSummary event={event} names={names} />,
          Time: ({ time }) => <Time at={time} to="second" />,
        }}
        empty={{
          icon: "sync",
          title: "Nothing has been synced",
          text: "Make a token and give it to your directory, with the base URL. What it does then appears here.",
        }}
      />
    </ConsolePage>
  );
}

async function refusalsPage(context: OrganizationPageContext): Promise<Html> {
  const { call, organization: { id } } = context;
  const { events } = await directoryOverview(call, id, { ...pageAskedFor(context), outcome: "failure" });
  return (
    <ConsolePage
      title="Refused requests"
      lead="What the directory asked for and did not get. Mend the cause, and have it try again."
      actions={<LinkButton href={organizationPath(id, SYNC)}>Back to directory sync</LinkButton>}
    >
      <List
        page={events}
        columns={{
          Request: ({ details }) => (
            <Item detail={String(details.reason ?? details.code)}>{String(details.subject ?? details.action)}</Item>
          ),
          Time: ({ time }) => <Time at={time} to="second" />,
        }}
        empty={{ icon: "check", title: "Nothing was refused", text: "A refused change appears here, with its reason." }}
      />
    </ConsolePage>
  );
}

async function tokensPage({ call, organization: { id: orgId } }: OrganizationPageContext): Promise<Html> {
  return (
    <ConsolePage
      title="SCIM tokens"
      lead="A token can add and remove members, and give them any role that a group gives. It works until it is deleted."
      actions={<LinkButton href={organizationPath(orgId, SYNC)}>Back to directory sync</LinkButton>}
    >
      <Panel>
        <Form intent="create" layout="row">
          <Field name="name" label="Name" placeholder="Okta" autocomplete="off" />
          <Submit>Make a token</Submit>
        </Form>
      </Panel>
      <List
        page={await listScimTokens(call, orgId, { limit: MAX_SCIM_TOKENS })}
        columns={{
          Token: ({ name }) => <Item picture={<Icon name="key" />}>{name}</Item>,
          Made: ({ createdAt }) => <Time at={createdAt} to="day" />,
        }}
        actions={({ id, name }) => (
          <RowLink href={organizationPath(orgId, `${TOKENS}/delete/${id}`)} on={name} danger>Delete</RowLink>
        )}
        empty={{ icon: "key", title: "No tokens yet", text: "Make one for the directory that manages your people." }}
      />
    </ConsolePage>
  );
}
