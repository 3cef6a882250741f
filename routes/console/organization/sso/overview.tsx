import { z } from "zod";
import { ownLockOut, updatePolicy } from "../../../../lib/organizations/policy.ts";
import { policyOf } from "../../../../lib/organizations/resources/organizations.ts";
import {
  type ConnectionView,
  createConnection,
  hasSingleSignOn,
  listConnections,
} from "../../../../lib/sso/connections.ts";
import type { App } from "../../../http/environment.ts";
import { ConsolePage, Panel } from "../../components/console_page.tsx";
import { Badge, Item, LinkButton, RowLink } from "../../components/elements.tsx";
import { Actions, ButtonForm } from "../../components/form.tsx";
import { List } from "../../components/list.tsx";
import { type OrganizationPageContext, ranked } from "../../kit/guards.ts";
import { done } from "../../kit/notices.ts";
import { definePage } from "../../kit/page.tsx";
import { type Html, usePageContext } from "../../kit/page_context.ts";
import { connectionPath, ORGANIZATION, SSO_START, withQuery } from "../../paths.ts";
import { CertificateWarning, connectionPages, PROTOCOLS } from "./connection.tsx";
import { domainPages } from "./domains.tsx";
import { groupRolesPage } from "./group_roles.tsx";
import { SsoTabs } from "./tabs.tsx";

export function ssoSetUpPages(app: App): void {
  domainPages(app);
  connectionPages(app);
  groupRolesPage(app);

  const page = definePage(app, `${ORGANIZATION}/sso`, ranked("owner"), async ({ call, organization }) => {
    const listed = await listConnections(call, organization.id, { limit: 100 });
    const inUse = listed.data.findLast(({ enabled }) => enabled);
    const status = (connection: ConnectionView): Html =>
      connection === inUse ? <Badge tone="good">In use</Badge> : <Badge>{connection.enabled ? "On" : "Off"}</Badge>;
    return (
      <ConsolePage
        title="Single sign-on"
        lead="People at your verified domains sign in through your own identity provider."
        actions={Object.entries(PROTOCOLS).map(([type, label]) => (
          <ButtonForm key={type} intent="add" hidden={{ type }}>Add {label}</ButtonForm>
        ))}
      >
        <SsoTabs />
        {inUse && <CertificateWarning {...inUse} />}
        <List
          page={listed}
          columns={{
            Connection: ({ type, issuer }) => <Item detail={issuer ?? "Not set up yet"}>{PROTOCOLS[type]}</Item>,
            Status: status,
          }}
          actions={({ id, type }) => (
            <RowLink href={connectionPath(organization.id, id)} on={PROTOCOLS[type]}>Manage</RowLink>
          )}
          empty={{
            icon: "key",
            title: "No connection",
            text: "Verify a domain, add a connection, test it, and turn it on.",
          }}
        />
        <Requirement works={await hasSingleSignOn(call.instance.store, organization.id)} />
      </ConsolePage>
    );
  });

  page.on("add", z.object({ type: z.enum(["oidc", "saml"]) }), async (context, { type }) => {
    const { id } = await createConnection(context.call, context.organization.id, { type, enabled: false });
    return await done(context, connectionPath(context.organization.id, id));
  });

  page.on("require", z.object({ requireSso: z.stringbool() }), async (context, policy) => {
    await updatePolicy(context.call, context.organization.id, policy);
    return await done(context, context.here, `Single sign-on is ${policy.requireSso ? "now" : "no longer"} required.`);
  });
}

function Requirement({ works }: { works: boolean }): Html {
  const { call: { caller }, organization, here } = usePageContext<OrganizationPageContext>();
  const { requireSso } = policyOf(organization);
  const locksOut = ownLockOut(caller, organization, caller.member, { requireMfa: false, requireSso: true });
  const lead = "Members who sign in any other way then have no access here. An owner with a second factor or a " +
    "passkey can always get in, so set one up in case the connection breaks.";
  return (
    <Panel title={requireSso ? "Single sign-on is required" : "Require single sign-on"} lead={lead}>
      {!requireSso && !works ? <p>This needs a verified domain, and a connection that is on.</p> : (
        <Actions>
          {!requireSso && locksOut
            ? (
              <LinkButton href={withQuery(SSO_START, { org: organization.slug, next: here })}>
                Sign in through it first
              </LinkButton>
            )
            : (
              <ButtonForm intent="require" hidden={{ requireSso: String(!requireSso) }}>
                {requireSso ? "Stop requiring it" : "Require it"}
              </ButtonForm>
            )}
        </Actions>
      )}
    </Panel>
  );
}
