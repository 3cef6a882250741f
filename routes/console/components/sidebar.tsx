import { isOperator } from "../../../lib/core/caller.ts";
import type { Rank } from "../../../lib/organizations/ranks.ts";
import { configuredProviders } from "../../../lib/sso/social_providers.ts";
import { maySee } from "../kit/guards.ts";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { ACCOUNT, OPERATOR, organizationPath } from "../paths.ts";
import { Person } from "./elements.tsx";
import { ButtonForm } from "./form.tsx";
import { Icon, type IconName } from "./icon.tsx";
import { openOrganization } from "./switcher.tsx";

type Link = [path: string, label: string, icon: IconName, rank?: Rank];

const ORGANIZATION_LINKS: Link[] = [
  ["/members", "Members", "users"],
  ["/invitations", "Invitations", "mail", "admin"],
  ["/roles", "Roles", "tag", "admin"],
  ["/grants", "Grants and denials", "shield", "admin"],
  ["/explorer", "Access explorer", "search"],
  ["/sso", "Single sign-on", "key", "owner"],
  ["/directory", "Directory sync", "sync", "owner"],
  ["/webhooks", "Webhooks", "send", "owner"],
  ["/audit", "Audit log", "list", "admin"],
  ["/settings", "Settings", "sliders"],
];

const LINKED_ACCOUNTS = "/linked-accounts";

const ACCOUNT_LINKS: Link[] = [
  ["", "Profile", "user"],
  ["/password", "Password", "lock"],
  ["/two-factor", "Two-factor", "phone"],
  ["/passkeys", "Passkeys", "fingerprint"],
  [LINKED_ACCOUNTS, "Linked accounts", "users"],
  ["/sessions", "Sessions", "monitor"],
  ["/api-keys", "API keys", "key"],
  ["/apps", "Connected apps", "grid"],
  ["/activity", "Activity", "clock"],
];

const OPERATOR_LINKS: Link[] = [
  ["/organizations", "Organizations", "building"],
  ["/users", "Users", "users"],
  ["/apps", "Apps", "grid"],
  ["/services", "Services", "server"],
  ["/signing-keys", "Signing keys", "key"],
  ["/webhooks", "Platform webhooks", "send"],
  ["/audit", "Platform audit log", "list"],
];

/** Always shown on a wide screen. On a phone it is a popover, which needs no script. */
export function Sidebar(): Html {
  const context = usePageContext<UserPageContext>();
  const { caller } = context.call;
  const organization = openOrganization(context);
  const social = configuredProviders(context.call.instance.settings).length > 0;
  const permitted = ORGANIZATION_LINKS.filter(([, , , rank = "member"]) => maySee(caller, rank));
  return (
    <nav id="sidebar" class="sidebar" popover="auto" aria-label="Console">
      <div class="groups">
        {organization && <Group title="Organization" base={organizationPath(organization.id, "")} links={permitted} />}
        <Group
          title="Account"
          base={ACCOUNT}
          links={ACCOUNT_LINKS.filter(([path]) => social || path !== LINKED_ACCOUNTS)}
        />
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
