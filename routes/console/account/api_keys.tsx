import { z } from "zod";
import { type ApiKeyView, listApiKeys } from "../../../lib/api_keys/api_keys.ts";
import * as fields from "../../../lib/core/fields.ts";
import { LIMITS } from "../../../lib/core/limits.ts";
import { listMemberships } from "../../../lib/organizations/memberships.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Codes, Item, LinkButton, Muted, RowLink, Time } from "../components/elements.tsx";
import { Actions, Field, Form, ListField, Select, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { SecretPage } from "../components/secret.tsx";
import { askAuth } from "../kit/auth.ts";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { expiry, EXPIRY_OPTIONS, optional, pageAskedFor, typedList } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { ACCOUNT } from "../paths.ts";

const PATH = `${ACCOUNT}/api-keys`;
const [USUAL_EXPIRY] = EXPIRY_OPTIONS.find(([, label]) => label === "In 90 days")!;

const newKey = z.object({
  name: fields.displayName,
  orgId: optional(fields.id),
  scopes: typedList(z.array(fields.permission).min(1).max(LIMITS.scopesPerApiKey)),
  expiresIn: expiry,
});

const nameOfKey = ({ name }: { name: string | null }): string => name || "Unnamed key";

export function apiKeyPages(app: App): void {
  definePage(app, PATH, signedIn, async (context) => (
    <ConsolePage
      title="API keys"
      lead="A key can do what you can do in its organization, within its scopes."
      actions={<LinkButton href={`${PATH}/new`} kind="primary">New API key</LinkButton>}
    >
      <List
        page={await listApiKeys(context.call, pageAskedFor(context))}
        columns={{
          "Key": (key) => (
            <Item detail={`${key.start}…`}>{nameOfKey(key)} {!key.enabled && <Badge tone="warn">Disabled</Badge>}</Item>
          ),
          "Organization": organizationOf,
          "Scopes": ({ scopes }) => <Codes items={scopes} most={4} />,
          "Last used": ({ lastRequest }) => <Time at={lastRequest} to="day" />,
          "Expires": ({ expiresAt }) => <Time at={expiresAt} />,
        }}
        actions={(key) => <RowLink href={`${PATH}/revoke/${key.id}`} on={nameOfKey(key)} danger>Revoke</RowLink>}
        empty={{
          icon: "key",
          title: "No API keys yet",
          text: "Make one for each script or CI job, so that you can revoke them one by one.",
        }}
      />
    </ConsolePage>
  ));

  const create = definePage(app, `${PATH}/new`, signedIn, async ({ call }) => {
    const active = call.caller.member && call.caller.organization;
    const { data } = await listMemberships(call, { limit: 100 });
    const options = [...new Map([...active ? [active] : [], ...data].map(({ id, name }) => [id, name]))];
    return (
      <ConsolePage title="New API key" narrow>
        <Panel>
          <Form intent="create">
            <Field name="name" label="Name" placeholder="Deploy pipeline" autocomplete="off" autofocus />
            {options.length > 0 && <Select name="orgId" label="Organization" options={options} />}
            <ListField
              name="scopes"
              label="Scopes"
              rows={4}
              value="*"
              hint="One permission a line, such as zones:read or billing:*. A lone * is all that you can do."
            />
            <Select name="expiresIn" label="Expires" options={EXPIRY_OPTIONS} value={USUAL_EXPIRY} />
            <Actions cancel={PATH}>
              <Submit>Create key</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    );
  });

  create.on("create", newKey, async (context, { name, expiresIn, ...metadata }) => {
    const { key } = await askAuth<{ key: string }>(context, "POST /api-key/create", { name, expiresIn, metadata });
    const lead = (
      <>
        Send it as <code>Authorization: Bearer</code> or <code>X-API-Key</code>.
      </>
    );
    return <SecretPage title="Your new API key" lead={lead} secret={key} back={PATH} />;
  });

  defineConfirmation(app, `${PATH}/revoke/:id`, signedIn, async (context) => {
    const key = await askAuth<{ id: string; name: string | null }>(context, "GET /api-key/get", {
      id: context.params.id,
    });
    return {
      title: "Revoke this API key?",
      consequence: (
        <>
          Whatever uses <strong>{nameOfKey(key)}</strong> loses access at once. This cannot be undone.
        </>
      ),
      button: "Revoke key",
      back: PATH,
      act: () => askAuth(context, "POST /api-key/delete", { keyId: key.id }),
      notice: "The key is revoked.",
    };
  });
}

function organizationOf({ orgId, organizationName }: ApiKeyView): Html | string {
  return organizationName ?? (orgId ? <Badge tone="warn">Ended with membership</Badge> : <Muted>None</Muted>);
}
