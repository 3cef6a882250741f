import { z } from "zod";
import { addDomain, domainName, listDomains, removeDomain, verifyDomain } from "../../../../lib/directory/domains.ts";
import type { App } from "../../../http/environment.ts";
import { ConsolePage, Panel } from "../../components/console_page.tsx";
import { Badge, Item, RowLink } from "../../components/elements.tsx";
import { ButtonForm, Field, Form, Submit } from "../../components/form.tsx";
import { List } from "../../components/list.tsx";
import { defineConfirmation } from "../../kit/confirmation.tsx";
import { NO_FIELDS, pageAskedFor, parseForm } from "../../kit/forms.ts";
import { ranked } from "../../kit/guards.ts";
import { done } from "../../kit/notices.ts";
import { definePage } from "../../kit/page.tsx";
import { ORGANIZATION, organizationPath, withQuery } from "../../paths.ts";
import { SsoTabs } from "./tabs.tsx";

const named = z.object({ domain: domainName });

export function domainPages(app: App): void {
  const page = definePage(
    app,
    `${ORGANIZATION}/sso/domains`,
    ranked("owner"),
    async (context) => (
      <ConsolePage
        title="Single sign-on"
        lead="Your provider speaks only for addresses at domains that you have verified."
      >
        <SsoTabs />
        <Panel>
          <Form intent="add" layout="row">
            <Field name="domain" label="Domain" placeholder="example.com" autocomplete="off" verbatim />
            <Submit>Add domain</Submit>
          </Form>
        </Panel>
        <List
          page={await listDomains(context.call, context.organization.id, pageAskedFor(context))}
          columns={{
            "Domain": ({ domain }) => <Item>{domain}</Item>,
            "Status": ({ verified }) =>
              verified ? <Badge tone="good">Verified</Badge> : <Badge tone="warn">Pending</Badge>,
            "TXT record": ({ record }) => (
              <Item detail={<code>{record.value}</code>}>
                <code>{record.name}</code>
              </Item>
            ),
          }}
          actions={({ domain, verified }) => (
            <>
              {!verified && <ButtonForm intent="verify" hidden={{ domain }} kind="quiet">Verify</ButtonForm>}
              <RowLink href={withQuery(`${context.c.req.path}/remove`, { domain })} on={domain} danger>Remove</RowLink>
            </>
          )}
          empty={{
            icon: "mail",
            title: "No domains",
            text: "Add the domain of your people's addresses, then its TXT record.",
          }}
        />
      </ConsolePage>
    ),
  );

  page.on("add", named, async (context, input) => {
    await addDomain(context.call, context.organization.id, input);
    return await done(context, context.here, `Now add the TXT record to the DNS of ${input.domain}, and verify it.`);
  });

  page.on("verify", NO_FIELDS, async (context) => {
    const { domain } = await verifyDomain(context.call, context.organization.id, parseForm(named, context.form).domain);
    return await done(context, context.here, `${domain} is verified.`);
  });

  defineConfirmation(app, `${ORGANIZATION}/sso/domains/remove`, ranked("owner"), ({ call, organization, query }) => {
    const { domain } = parseForm(named, query);
    return {
      title: "Remove this domain?",
      consequence: (
        <>
          People at <strong>{domain}</strong> can no longer sign in through your provider. They stay members.
        </>
      ),
      button: "Remove domain",
      back: organizationPath(organization.id, "/sso/domains"),
      act: () => removeDomain(call, organization.id, domain),
      notice: `${domain} is removed.`,
    };
  });
}
