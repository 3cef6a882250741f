import { countOf } from "../../../kv/counts.ts";
import { listOrganizations } from "../../../lib/organizations/organizations.ts";
import { requireRank } from "../../../lib/organizations/ranks.ts";
import { type Organization, organizations } from "../../../lib/organizations/resources/organizations.ts";
import { setOrganizationStatus } from "../../../lib/organizations/suspension.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Avatar, Badge, Item, Muted, RowLink, StatusBadge, Time } from "../components/elements.tsx";
import { List } from "../components/list.tsx";
import { noMatch, Search, searchedFor } from "../components/search.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { operator } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import { OPERATOR, organizationPath } from "../paths.ts";

const PATH = `${OPERATOR}/organizations`;

const CHANGES = {
  suspend: {
    status: "suspended",
    verb: "Suspend",
    effect: "lose all permissions at once. They can still sign in, and nothing is deleted",
  },
  resume: { status: "active", verb: "Resume", effect: "get back all the permissions that they had" },
} satisfies Record<string, { status: Organization["status"]; verb: string; effect: string }>;

export function operatorOrganizationPages(app: App): void {
  definePage(app, PATH, operator, async (context) => {
    const page = await searchedFor(context, (query) => listOrganizations(context.call, query));
    const total = context.query.q ? null : await countOf(context.call.instance.store, organizations);
    return (
      <ConsolePage
        title="Organizations"
        lead="Every organization. Open one to manage it as its owners do."
      >
        <Search label="Name or slug" />
        {page && (
          <List
            page={page}
            total={total}
            columns={{
              Organization: ({ name, slug, orgType }) => (
                <Item picture={<Avatar name={name} square />} detail={slug}>
                  {name} {orgType === "nno-operator" && <Badge tone="accent">Operator</Badge>}
                </Item>
              ),
              Platform: ({ platformId }) => platformId ? <code>{platformId}</code> : <Muted>None</Muted>,
              Status: ({ status }) => <StatusBadge status={status} />,
              Created: ({ createdAt }) => <Time at={createdAt} to="day" />,
            }}
            actions={({ id, slug, orgType, status }) => (
              <>
                {orgType === "tenant" && status === "active" && (
                  <RowLink href={`${PATH}/${id}/suspend`} on={slug} danger>Suspend</RowLink>
                )}
                {status === "suspended" && <RowLink href={`${PATH}/${id}/resume`} on={slug}>Resume</RowLink>}
                <RowLink href={organizationPath(id)} on={slug}>Open</RowLink>
              </>
            )}
            empty={context.query.q
              ? noMatch("organization")
              : { icon: "building", title: "No organizations yet", text: "They appear here as users create them." }}
          />
        )}
      </ConsolePage>
    );
  });

  for (const [change, { status, verb, effect }] of Object.entries(CHANGES)) {
    defineConfirmation(app, `${PATH}/:id/${change}`, operator, async ({ call, params }) => {
      const { id, name } = await requireRank(call.instance.store, call.caller, params.id, "owner");
      return {
        title: `${verb} this organization?`,
        consequence: (
          <>
            The members and API keys of <strong>{name}</strong> {effect}.
          </>
        ),
        button: `${verb} organization`,
        harmless: status === "active",
        back: PATH,
        act: () => setOrganizationStatus(call, id, status),
        notice: `${name} is ${status}.`,
      };
    });
  }
}
