/** An endpoint's own page: how it is, and what it was sent. */
import { z } from "zod";
import { ApiError, parseInput } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { listDeliveries, replayDelivery, replayFailed, sendTest, TEST_TYPE } from "../../../lib/webhooks/deliveries.ts";
import { updateWebhook, type WebhookView } from "../../../lib/webhooks/endpoints.ts";
import { WHY_DISABLED } from "../../../lib/webhooks/health.ts";
import { type Attempt, type Delivery, DELIVERY_STATUSES } from "../../../lib/webhooks/resources/deliveries.ts";
import { hostOf } from "../../../lib/webhooks/resources/webhooks.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Codes, Facts, Item, LinkButton, Muted, Time } from "../components/elements.tsx";
import { ButtonForm, Form, Select, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { Banner } from "../components/messages.tsx";
import { NO_FIELDS, optional, pageAskedFor } from "../kit/forms.ts";
import type { Guard } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import type { EndpointContext } from "./scopes.ts";

const STATUSES = {
  pending: { label: "Pending", tone: "warn" },
  succeeded: { label: "Succeeded", tone: "good" },
  failed: { label: "Failed", tone: "bad" },
} as const;

export function deliveriesPage(app: App, route: string, guard: Guard<EndpointContext>): void {
  const page = definePage(app, route, guard, view);

  page.on("test", NO_FIELDS, async (context) => {
    const { status, lastAttempt } = await sendTest(context.call, context.webhook.id);
    if (status === "failed") throw new ApiError("CONFLICT", `The test failed: ${answerIn(lastAttempt!)}`);
    return await done(context, context.path, "The endpoint took the test event.");
  });

  page.on("replay", NO_FIELDS, async (context) => {
    await replayDelivery(
      context.call,
      context.webhook.id,
      parseInput(fields.id, context.form.deliveryId, "deliveryId"),
    );
    return await done(context, context.path, "The event is being sent again.");
  });

  page.on("replay-failed", NO_FIELDS, async (context) => {
    await replayFailed(context.call, context.webhook.id);
    return await done(context, context.path, "Every failed delivery is being sent again.");
  });

  for (const intent of ["enable", "disable"]) {
    page.on(intent, NO_FIELDS, async (context) => {
      await updateWebhook(context.call, context.webhook.id, { enabled: intent === "enable" });
      return await done(context, context.path, `The endpoint is ${intent}d.`);
    });
  }
}

async function view(context: EndpointContext): Promise<Html> {
  const { call, webhook, path, editable, query } = context;
  const { enabled, disabledReason, failingSince, pausedUntil, previousSecretExpiresAt } = webhook;
  const status = parseInput(optional(z.enum(DELIVERY_STATUSES)), query.status, "status");
  const page = await listDeliveries(call, webhook.id, { ...pageAskedFor(context), status });
  const replayable = ({ type }: Delivery): boolean => editable && enabled && type !== TEST_TYPE;
  const actions = (
    <>
      <LinkButton href={`${path}/settings`}>Settings</LinkButton>
      {enabled ? <ButtonForm intent="disable">Disable</ButtonForm> : <ButtonForm intent="enable">Enable</ButtonForm>}
      <ButtonForm intent="test" kind="primary">Send a test</ButtonForm>
    </>
  );
  return (
    <ConsolePage title={hostOf(webhook)} actions={editable && actions}>
      {disabledReason && (
        <Banner tone="warn">
          This endpoint gets no events, and new ones are not kept for it. {WHY_DISABLED[disabledReason]}
        </Banner>
      )}
      <Panel>
        <Facts
          of={{
            URL: <code>{webhook.url}</code>,
            Events: <Types of={webhook.types} most={Infinity} />,
            State: <EndpointState of={webhook} />,
            ...failingSince && { "Failing since": <Time at={failingSince} /> },
            ...pausedUntil && { "Asked to wait until": <Time at={pausedUntil} to="second" /> },
            ...previousSecretExpiresAt && { "The old secret ends": <Time at={previousSecretExpiresAt} /> },
          }}
        />
      </Panel>
      <Panel>
        <Form layout="row">
          <Select
            name="status"
            label="Deliveries"
            options={[["", "All"], ...DELIVERY_STATUSES.map((one): [string, string] => [one, STATUSES[one].label])]}
            optional
          />
          <Submit kind="plain">Show</Submit>
        </Form>
      </Panel>
      {page.data.some((delivery) => delivery.status === "failed" && replayable(delivery)) && (
        <Banner tone="warn">
          <span>Some events ran out of attempts.</span>
          <ButtonForm intent="replay-failed" kind="quiet">Replay all that failed</ButtonForm>
        </Banner>
      )}
      <List
        page={page}
        columns={{
          "Event": ({ type, eventId }) => <Item detail={eventId}>{type}</Item>,
          "Status": ({ status }) => <Badge tone={STATUSES[status].tone}>{STATUSES[status].label}</Badge>,
          "Last attempt": (delivery) => <LastAttempt of={enabled ? delivery : { ...delivery, nextAttemptAt: null }} />,
          "Queued": ({ createdAt }) => <Time at={createdAt} to="second" />,
        }}
        actions={(delivery) =>
          replayable(delivery) && (
            <ButtonForm intent="replay" hidden={{ deliveryId: delivery.id }} kind="quiet">
              Replay<span class="unseen">{` ${delivery.type}`}</span>
            </ButtonForm>
          )}
        empty={{ icon: "send", title: "No deliveries", text: "Each event appears here, with the endpoint’s answer." }}
      />
    </ConsolePage>
  );
}

export function EndpointState({ of: { enabled, failingSince } }: { of: WebhookView }): Html {
  if (!enabled) return <Badge tone="bad">Disabled</Badge>;
  return failingSince ? <Badge tone="warn">Failing</Badge> : <Badge tone="good">Enabled</Badge>;
}

export function Types({ of, most }: { of: string[] | null; most: number }): Html {
  return of ? <Codes items={of} most={most} /> : <span>All</span>;
}

function LastAttempt({ of: { lastAttempt, attempts, nextAttemptAt } }: { of: Delivery }): Html {
  if (!lastAttempt) return <Muted>None yet</Muted>;
  const detail = (
    <>
      {attempts} {attempts === 1 ? "attempt" : "attempts"}; {nextAttemptAt ? "next" : "last"} on{" "}
      <Time at={nextAttemptAt ?? lastAttempt.at} />
    </>
  );
  return <Item detail={detail}>{answerIn(lastAttempt)}</Item>;
}

function answerIn({ responseStatus, error, durationMs }: Attempt): string {
  return error ?? `HTTP ${responseStatus} in ${durationMs.toLocaleString("en")} ms`;
}
