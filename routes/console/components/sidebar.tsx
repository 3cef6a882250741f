import { isOperator } from "../../../lib/core/caller.ts";
import { barToCreation } from "../../../lib/organizations/admission.ts";
import type { Rank } from "../../../lib/organizations/ranks.ts";
import { maySee } from "../kit/guards.ts";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { ACCOUNT, NEW_ORGANIZATION, OPERATOR, organizationPath, ORGANIZATIONS } from "../paths.ts";
import { Avatar, Item, Person } from "./elements.tsx";
import { ButtonForm } from "./form.tsx";
import { Icon, type IconName } from "./icon.tsx";

type Link = [path: string, label: string, icon: IconName, rank?: Rank];

const ORGANIZATION_LINKS: Link[] = [
  ["/members", "Members", "users"],
  ["/invitations", "Invitations", "mail", "admin"],
  ["/roles", "Roles", "tag", "admin"],
  ["/grants", "Grants and denials", "shield", "admin"],
  ["/explorer", "Access explorer", "search"],
  ["/audit", "Audit log", "list", "admin"],
  ["/settings", "Settings", "sliders"],
];

const ACCOUNT_LINKS: Link[] = [
  ["", "Profile", "user"],
  ["/password", "Password", "lock"],
  ["/two-factor", "Two-factor", "phone"],
  ["/passkeys", "Passkeys", "fingerprint"],
  ["/sessions", "Sessions", "monitor"],
  ["/api-keys", "API keys", "key"],
  ["/activity", "Activity", "clock"],
];

const OPERATOR_LINKS: Link[] = [
  ["/organizations", "Organizations", "building"],
  ["/users", "Users", "users"],
  ["/services", "Services", "server"],
  ["/signing-keys", "Signing keys", "key"],
  ["/audit", "Platform audit log", "list"],
];

/** Always shown on a wide screen. On a phone it is a popover, which needs no script. */
export function Sidebar(): Html {
  const { call: { caller }, params } = usePageContext<UserPageContext>();
  const organization = caller.member || params.orgId ? caller.organization : null;
  const permitted = ORGANIZATION_LINKS.filter(([, , , rank = "member"]) => maySee(caller, rank));
  return (
    <nav id="sidebar" class="sidebar" popover="auto" aria-label="Console">
      <Switcher current={organization} />
      <div class="groups">
        {organization && <Group title="Organization" base={organizationPath(organization.id, "")} links={permitted} />}
        <Group title="Account" base={ACCOUNT} links={ACCOUNT_LINKS} />
        {isOperator(caller) && <Group title="Operator" base={OPERATOR} links={OPERATOR_LINKS} />}
      </div>
      <div class="self">
        <Person {...caller.user} />
        <ButtonForm intent="sign-out" action="/sign-out" kind="quiet">
          <Icon name="exit" />
          <span class="unseen">Sign out</span>
        </ButtonForm>
      </div>
    </nav>
  );
}

function Group({ title, base, links }: { title: string; base: string; links: Link[] }): Html {
  const { path } = usePageContext().c.req;
  const current = links.findLast(([below]) => path.startsWith(base + below));
  return (
    <div role="group" aria-label={title}>
      <p aria-hidden="true">{title}</p>
      {links.map((link) => (
        <a key={link[0]} href={base + link[0]} aria-current={link === current ? "page" : undefined}>
          <Icon name={link[2]} />
          {link[1]}
        </a>
      ))}
    </div>
  );
}

function Switcher({ current }: { current: { name: string; slug: string } | null }): Html {
  const { memberships, call } = usePageContext<UserPageContext>();
  const { caller } = call;
  return (
    <details class="switcher">
      <summary>
        <span class="unseen">Switch organization:</span>
        <Item
          picture={current ? <Avatar name={current.name} square /> : (
            <span class="avatar square">
              <Icon name="building" />
            </span>
          )}
          detail={current?.slug ?? "Choose or create one"}
        >
          {current?.name ?? "No organization"}
        </Item>
        <Icon name="chevrons" />
      </summary>
      <div>
        {memberships.map(({ id, name }) => (
          <ButtonForm key={id} intent="switch" action={ORGANIZATIONS} hidden={{ orgId: id }} kind="quiet">
            <span>{name}</span>
            {id === caller.credential.orgId && <Icon name="check" />}
          </ButtonForm>
        ))}
        <a href={ORGANIZATIONS}>
          <Icon name="building" />Your organizations
        </a>
        {!barToCreation(call) && (
          <a href={NEW_ORGANIZATION}>
            <Icon name="plus" />New organization
          </a>
        )}
      </div>
    </details>
  );
}
