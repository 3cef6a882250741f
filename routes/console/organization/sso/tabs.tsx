import type { OrganizationPageContext } from "../../kit/guards.ts";
import { type Html, usePageContext } from "../../kit/page_context.ts";
import { organizationPath } from "../../paths.ts";

const TABS = { "/sso": "Connections", "/sso/domains": "Domains", "/sso/groups": "Group roles" };

export function SsoTabs(): Html {
  const { c, organization } = usePageContext<OrganizationPageContext>();
  return (
    <nav class="tabs" aria-label="Single sign-on">
      {Object.entries(TABS).map(([below, label]) => {
        const href = organizationPath(organization.id, below);
        return <a key={below} href={href} aria-current={href === c.req.path ? "page" : undefined}>{label}</a>;
      })}
    </nav>
  );
}
