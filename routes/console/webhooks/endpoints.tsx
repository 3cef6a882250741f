import { z } from "zod";
import { DAY, HOUR, SECOND } from "../../../lib/support/time.ts";
import {
  createWebhook,
  deleteWebhook,
  eventTypes,
  listWebhooks,
  overlapSeconds,
  rotateWebhookSecret,
  updateWebhook,
  webhookUrl,
  type WebhookView,
} from "../../../lib/webhooks/endpoints.ts";
import { hostOf } from "../../../lib/webhooks/resources/webhooks.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Item, LinkButton, RowLink, Time } from "../components/elements.tsx";
import { Actions, Field, Form, ListField, Select, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import { SecretPage } from "../components/secret.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor, typedList } from "../kit/forms.ts";
import type { Guard } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { deliveriesPage, EndpointState, Types } from "./deliveries.tsx";
import { type EndpointContext, type ScopeContext, SCOPES, withEndpoint } from "./scopes.ts";

const settingsForm = z.object({
  url: z.string().trim().pipe(webhookUrl),
  types: typedList(eventTypes).default([]).transform((types) => types.length > 0 ? types : null),
});

const OVERLAPS = Object.entries({ "In 1 day": DAY, "In 7 days": 7 * DAY, "In 1 hour": HOUR, "At once": 0 })
  .map(([label, ms]): [string, string] => [String(ms / SECOND), label]);

export function webhookPages(app: App): void {
  for (const [route, scope] of Object.entries(SCOPES)) {
    const [endpoint, guard] = [`${route}/webhooks/:id`, withEndpoint(scope)];
    definePage(app, `${route}/webhooks`, scope, listView);
    newEndpointPage(app, `${route}/new-webhook`, scope);
    deliveriesPage(app, endpoint, guard);
    settingsPage(app, `${endpoint}/settings`, guard);
    rotationPage(app, `${endpoint}/rotate`, guard);
    defineConfirmation(app, `${endpoint}/delete`, guard, ({ call, webhook, base, path }) => ({
      title: "Delete this endpoint?",
      consequence: (
        <>
          <strong>{hostOf(webhook)}</strong> gets no more events, and those that are pending are not sent.
        </>
      ),
      button: "Delete endpoint",
      back: path,
      after: `${base}/webhooks`,
      act: () => deleteWebhook(call, webhook.id),
      notice: "The endpoint is deleted.",
    }));
  }
}

async function listView(context: ScopeContext): Promise<Html> {
  const { call, orgId, base, editable } = context;
  return (
    <ConsolePage
      title={orgId ? "Webhooks" : "Platform webhooks"}
      lead={`Each endpoint is sent the events of ${
        orgId ? "this organization" : "every user and organization"
      } as they happen.`}
      actions={editable && <LinkButton href={`${base}/new-webhook`} kind="primary">Add an endpoint</LinkButton>}
    >
      <List
        page={await listWebhooks(call, { ...pageAskedFor(context), orgId })}
        columns={{
          Endpoint: (webhook) => (
            <Item picture={<Icon name="send" />} detail={new URL(webhook.url).pathname}>{hostOf(webhook)}</Item>
          ),
          Events: ({ types }) => <Types of={types} most={3} />,
          State: (webhook) => <EndpointState of={webhook} />,
          Added: ({ createdAt }) => <Time at={createdAt} to="day" />,
        }}
        actions={(webhook) => <RowLink href={`${base}/webhooks/${webhook.id}`} on={hostOf(webhook)}>Open</RowLink>}
        empty={{
          icon: "send",
          title: "No endpoints yet",
          text: "Add one, and your app is told when a member joins or leaves, or anything else changes.",
        }}
      />
    </ConsolePage>
  );
}

function newEndpointPage(app: App, route: string, guard: Guard<ScopeContext>): void {
  const page = definePage(app, route, guard, ({ base }) => (
    <ConsolePage title="Add an endpoint" narrow>
      <SettingsForm button="Add endpoint" cancel={`${base}/webhooks`} />
    </ConsolePage>
  ));
  page.on("save", settingsForm, async ({ call, orgId, base }, input) => {
    const made = await createWebhook(call, { ...input, orgId });
    return <SigningSecret of={made} back={`${base}/webhooks/${made.id}`} />;
  });
}

function settingsPage(app: App, route: string, guard: Guard<EndpointContext>): void {
  const page = definePage(app, route, guard, ({ webhook, path }) => {
    const actions = (
      <>
        <LinkButton href={`${path}/rotate`}>Rotate secret</LinkButton>
        <LinkButton href={`${path}/delete`} kind="plain danger">Delete</LinkButton>
      </>
    );
    return (
      <ConsolePage title="Endpoint settings" actions={actions} narrow>
        <SettingsForm of={webhook} button="Save" cancel={path} />
      </ConsolePage>
    );
  });
  page.on("save", settingsForm, async (context, input) => {
    await updateWebhook(context.call, context.webhook.id, input);
    return await done(context, context.path, "The endpoint is saved.");
  });
}

function rotationPage(app: App, route: string, guard: Guard<EndpointContext>): void {
  const page = definePage(app, route, guard, ({ webhook, path }) => (
    <ConsolePage title="Rotate this secret?" narrow>
      <Panel>
        <Form intent="confirm">
          <p>
            Until the old secret ends, each request to <strong>{hostOf(webhook)}</strong>{" "}
            is signed with both, so the receiver can change over at any time.
          </p>
          <Select name="overlap" label="The old secret ends" options={OVERLAPS} />
          <Actions cancel={path}>
            <Submit>Rotate secret</Submit>
          </Actions>
        </Form>
      </Panel>
    </ConsolePage>
  ));
  page.on(
    "confirm",
    z.object({ overlap: z.coerce.number().pipe(overlapSeconds.unwrap()) }),
    async ({ call, webhook, path }, { overlap }) => (
      <SigningSecret of={await rotateWebhookSecret(call, webhook.id, overlap)} back={path} />
    ),
  );
}

function SettingsForm({ of, button, cancel }: { of?: WebhookView; button: string; cancel: string }): Html {
  return (
    <Panel>
      <Form intent="save">
        <Field name="url" label="URL" type="url" value={of?.url} placeholder="https://app.example.com/webhooks" />
        <ListField
          name="types"
          label="Types of event"
          rows={4}
          value={of?.types?.join("\n")}
          placeholder="member.*"
          hint="One a line, as the audit log names them. Leave it empty for all."
          optional
        />
        <Actions cancel={cancel}>
          <Submit>{button}</Submit>
        </Actions>
      </Form>
    </Panel>
  );
}

function SigningSecret({ of, back }: { of: WebhookView & { secret: string }; back: string }): Html {
  const lead = "Give it to the receiver, which checks each request with any Standard Webhooks library.";
  return <SecretPage title={`The secret for ${hostOf(of)}`} lead={lead} secret={of.secret} back={back} />;
}
