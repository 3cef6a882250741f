/** One connection, in the order of its set-up: our values, the provider's, a test, and the switch. */
import { z } from "zod";
import { startTest } from "../../../../lib/sign_in/federated/sso.ts";
import { warningTimeFor } from "../../../../lib/sso/certificate_warning.ts";
import {
  connectionFields,
  type ConnectionInput,
  type ConnectionView,
  deleteConnection,
  findConnection,
  updateConnection,
} from "../../../../lib/sso/connections.ts";
import { hasPassed } from "../../../../lib/support/time.ts";
import type { App } from "../../../http/environment.ts";
import { ConsolePage, Panel } from "../../components/console_page.tsx";
import { Facts, LinkButton, Time } from "../../components/elements.tsx";
import { Actions, ButtonForm, Field, Form, ListField, Select, Submit } from "../../components/form.tsx";
import { Banner } from "../../components/messages.tsx";
import { defineConfirmation } from "../../kit/confirmation.tsx";
import { NO_FIELDS, optional } from "../../kit/forms.ts";
import { type OrganizationPageContext, ranked } from "../../kit/guards.ts";
import { done } from "../../kit/notices.ts";
import { definePage } from "../../kit/page.tsx";
import { type Html, usePageContext } from "../../kit/page_context.ts";
import { markBrowser } from "../../kit/providers.tsx";
import { connectionPath, ORGANIZATION, organizationPath } from "../../paths.ts";
import { chosenRoles } from "../role_names.ts";
import { ProviderRoleChoices } from "./role_choices.tsx";

export const PROTOCOLS = { saml: "SAML", oidc: "OpenID Connect" };

const PATH = `${ORGANIZATION}/sso/connections/:id`;

const { shape } = connectionFields;
const oidcForm = z.object({
  issuer: shape.issuer,
  clientId: shape.clientId,
  clientSecret: optional(shape.clientSecret),
  tokenAuthMethod: optional(shape.tokenAuthMethod),
});
const samlForm = z.object({ metadataUrl: optional(shape.metadataUrl), metadataXml: optional(shape.metadataXml) })
  .refine((given) => given.metadataUrl || given.metadataXml, {
    path: ["metadataUrl"],
    error: "give the metadata or its address",
  });
const attribute = optional(shape.attributes.unwrap().shape.email);
const optionsForm = z.object({ roles: chosenRoles, email: attribute, name: attribute, groups: attribute });

export function connectionPages(app: App): void {
  const page = definePage(app, PATH, ranked("owner"), async ({ c, call, organization, params }) => {
    const connection = await findConnection(call, organization.id, params.id);
    const { type, issuer, enabled } = connection;
    return (
      <ConsolePage
        title={`${PROTOCOLS[type]} connection`}
        lead={enabled ? "It is on." : "It is off, so only tests use it."}
        narrow
      >
        <CertificateWarning {...connection} />
        <Panel title="1. Enter these at your provider">
          <OwnValues {...connection} />
        </Panel>
        <Panel title="2. Enter your provider's details">
          {type === "oidc" ? <OidcForm {...connection} /> : <SamlForm {...connection} />}
        </Panel>
        {issuer && (
          <Panel title="3. Test it, and turn it on" lead="A test shows what your provider sends. It signs nobody in.">
            <Actions>
              <ButtonForm intent="test">Test sign-in</ButtonForm>
              <ButtonForm intent="switch" hidden={{ enabled: String(!enabled) }} kind={enabled ? "plain" : "primary"}>
                Turn {enabled ? "off" : "on"}
              </ButtonForm>
            </Actions>
          </Panel>
        )}
        <Panel
          title="Options"
          lead="The usual names of attributes are recognized. Name one only if a test shows that it is missed."
        >
          <OptionsForm {...connection} />
        </Panel>
        <Panel title="Delete" lead="Everyone who signed in through it is signed out.">
          <Actions>
            <LinkButton href={`${c.req.path}/delete`} kind="plain danger">Delete connection</LinkButton>
          </Actions>
        </Panel>
      </ConsolePage>
    );
  });

  page.on("oidc", oidcForm, (context, input) => save(context, input, "The provider's details are saved."));
  page.on("saml", samlForm, (context, input) => save(context, input, "The provider's metadata is saved."));
  page.on(
    "options",
    optionsForm,
    (context, { roles, ...attributes }) => save(context, { defaultRoles: roles, attributes }, "The options are saved."),
  );
  page.on(
    "switch",
    z.object({ enabled: z.stringbool() }),
    (context, input) => save(context, input, `The connection is ${input.enabled ? "on" : "off"}.`),
  );
  page.on("test", NO_FIELDS, async (context) => {
    const { call, organization, params } = context;
    return await done(context, await startTest(call, organization.id, params.id, markBrowser(context)));
  });

  defineConfirmation(app, `${PATH}/delete`, ranked("owner"), async ({ call, organization, params }) => {
    const { id } = await findConnection(call, organization.id, params.id);
    return {
      title: "Delete this connection?",
      consequence: "Every session and CLI login that was made through it ends. Its people stay members.",
      button: "Delete connection",
      back: connectionPath(organization.id, id),
      after: organizationPath(organization.id, "/sso"),
      act: () => deleteConnection(call, organization.id, id),
      notice: "The connection is deleted.",
    };
  });
}

async function save(context: OrganizationPageContext, input: ConnectionInput, notice: string): Promise<Response> {
  await updateConnection(context.call, context.organization.id, context.params.id, input);
  return await done(context, context.here, notice);
}

export function CertificateWarning({ certificateExpiresAt: end }: ConnectionView): Html | null {
  const now = usePageContext().call.instance.now();
  if (!end || !hasPassed(warningTimeFor(end), now)) return null;
  return (
    <Banner tone="warn">
      <span>
        Your provider's certificate {hasPassed(end, now) ? "expired" : "expires"} on{" "}
        <Time at={end} to="day" />. Make a new one there, and save its metadata here before you activate it.
      </span>
    </Banner>
  );
}

function OwnValues({ redirectUri, acsUrl, entityId, metadataUrl }: ConnectionView): Html {
  const values = { "Redirect URI": redirectUri, "ACS URL": acsUrl, "Entity ID": entityId, "Our metadata": metadataUrl };
  const given = Object.entries(values).filter(([, value]) => value);
  return <Facts of={Object.fromEntries(given.map(([name, value]) => [name, <code key={name}>{value}</code>]))} />;
}

function OidcForm({ issuer, clientId, tokenAuthMethod }: ConnectionView): Html {
  const methods: [string, string][] = [["client_secret_post", "In the request's body"], [
    "client_secret_basic",
    "By HTTP Basic",
  ]];
  return (
    <Form intent="oidc">
      <Field
        name="issuer"
        label="Issuer"
        type="url"
        placeholder="https://example.okta.com"
        value={issuer ?? undefined}
      />
      <Field name="clientId" label="Client ID" value={clientId} autocomplete="off" verbatim />
      <Field
        name="clientSecret"
        label="Client secret"
        type="password"
        autocomplete="off"
        optional={!!issuer}
        hint={issuer && "Leave it empty to keep the saved one."}
      />
      {issuer && <Select name="tokenAuthMethod" label="Send the secret" options={methods} value={tokenAuthMethod} />}
      <Actions>
        <Submit kind={issuer ? "plain" : "primary"}>Save details</Submit>
      </Actions>
    </Form>
  );
}

function SamlForm({ issuer, providerMetadataUrl, certificateExpiresAt }: ConnectionView): Html {
  return (
    <Form intent="saml">
      {issuer && (
        <Facts
          of={{ "Provider": <code>{issuer}</code>, "Certificate until": <Time at={certificateExpiresAt!} to="day" /> }}
        />
      )}
      <Field
        name="metadataUrl"
        label="Metadata URL"
        type="url"
        value={providerMetadataUrl ?? undefined}
        hint="It is read each time that you save."
        optional
      />
      <ListField
        name="metadataXml"
        label="Or the metadata itself"
        rows={4}
        placeholder="<EntityDescriptor …"
        optional
      />
      <Actions>
        <Submit kind={issuer ? "plain" : "primary"}>Save metadata</Submit>
      </Actions>
    </Form>
  );
}

function OptionsForm({ defaultRoles, attributes }: ConnectionView): Html {
  return (
    <Form intent="options">
      <ProviderRoleChoices label="Roles of a new member" chosen={defaultRoles} />
      <Field
        name="email"
        label="Attribute for the address"
        value={attributes.email}
        autocomplete="off"
        optional
        verbatim
      />
      <Field name="name" label="Attribute for the name" value={attributes.name} autocomplete="off" optional verbatim />
      <Field
        name="groups"
        label="Attribute for the groups"
        value={attributes.groups}
        autocomplete="off"
        optional
        verbatim
      />
      <Actions>
        <Submit kind="plain">Save options</Submit>
      </Actions>
    </Form>
  );
}
