/** The audit log with its filters, for one user, one organization or the whole platform. */
import type { Child } from "hono/jsx";
import { z } from "zod";
import { listEvents } from "../../../lib/audit/query.ts";
import { sealStatus } from "../../../lib/audit/seal_status.ts";
import * as fields from "../../../lib/core/fields.ts";
import type { AuditEvent } from "../../../lib/core/resources/audit_events.ts";
import { namesInEvents, userIdOf } from "../../../lib/organizations/directory.ts";
import { optional, pageAskedFor } from "../kit/forms.ts";
import { lookUp } from "../kit/page.tsx";
import type { Html, UserPageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { EventSummary } from "./audit_event.tsx";
import { SENTENCES } from "./audit_sentences.ts";
import { ConsolePage, Panel } from "./console_page.tsx";
import { LinkButton, Muted, Time } from "./elements.tsx";
import { Field, Form, Select, Submit } from "./form.tsx";
import { List } from "./list.tsx";
import { SealPanel } from "./seal_panel.tsx";

const day = optional(z.iso.date("enter a date such as 2026-01-31"));
const filters = z.object({
  type: optional(z.string().trim().toLowerCase().pipe(fields.id)),
  category: optional(z.enum(["authentication", "authorization"])),
  user: optional(z.string().trim().max(254)),
  from: day,
  to: day,
});

interface Log {
  title: string;
  lead: string;
  orgId?: string;
  userId?: string;
}

export async function auditLogPage(
  context: UserPageContext,
  { title, lead, orgId, userId: fixedUser }: Log,
): Promise<Html> {
  const { call, query, c } = context;
  const found = await lookUp(context, filters, async ({ user, from, to, ...rest }) => {
    // An address that is not known here is taken as an id, and so matches nothing.
    const userId = fixedUser ??
      (user && (await userIdOf(call, fields.email.safeParse(user).data ?? user, orgId) ?? user.slice(0, 128)));
    const filter = { ...rest, orgId, userId };
    const period = {
      from: from ? Date.parse(from) : undefined,
      to: to ? Date.parse(`${to}T23:59:59.999Z`) : undefined,
    };
    const page = await listEvents(call, { ...filter, ...period, ...pageAskedFor(context) });
    return {
      page,
      names: await namesInEvents(call, page.data),
      exportAs: (format: string) => withQuery("/api/audit/export", { ...filter, from, to, format }),
    };
  });
  const seals = !orgId && !fixedUser && await sealStatus(call);
  const filtered = Object.keys(filters.shape).some((name) => query[name]);
  const organizationOf = ({ orgId }: AuditEvent): Child =>
    orgId && (found?.names.organizations.get(orgId) ?? <Muted>ID {orgId.slice(0, 8)}</Muted>);

  return (
    <ConsolePage
      title={title}
      lead={lead}
      actions={found &&
        ["csv", "ndjson"].map((format) => (
          <LinkButton key={format} href={found.exportAs(format)}>Export {format.toUpperCase()}</LinkButton>
        ))}
    >
      {seals && <SealPanel status={seals} now={call.instance.now()} />}
      <Panel>
        <Form layout="row">
          <Field
            name="type"
            label="Event"
            placeholder="grant.created"
            suggestions={Object.keys(SENTENCES).sort()}
            optional
            verbatim
          />
          <Select
            name="category"
            label="Category"
            options={[["", "All"], ["authentication", "Authentication"], ["authorization", "Authorization"]]}
            optional
          />
          {!fixedUser && <Field name="user" label="About" placeholder="Email or ID" optional verbatim />}
          <Field name="from" label="From (UTC)" type="date" optional />
          <Field name="to" label="To (UTC)" type="date" optional />
          <Submit kind="plain">Filter</Submit>
        </Form>
      </Panel>
      {found && (
        <List
          page={found.page}
          columns={{
            Event: (event) => <EventSummary event={event} names={found.names} />,
            ...(!orgId && { Organization: organizationOf }),
            Time: ({ time }) => <Time at={time} to="second" />,
          }}
          empty={filtered
            ? {
              icon: "search",
              title: "No events match",
              text: "An event's name must be given in full. Try fewer filters or a longer period.",
              action: <LinkButton href={c.req.path}>Clear the filters</LinkButton>,
            }
            : { icon: "list", title: "No events", text: "Sign-ins and changes of access appear here as they happen." }}
        />
      )}
    </ConsolePage>
  );
}
