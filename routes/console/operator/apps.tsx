import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import {
  type AppSettings,
  type AppView,
  deleteApp,
  findApp,
  listApps,
  redirectUris,
  registerApp,
  rotateAppSecret,
  updateApp,
} from "../../../lib/openid/apps.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Avatar, Badge, Facts, Item, LinkButton, RowLink, Time } from "../components/elements.tsx";
import { Actions, Choices, Field, Form, ListField, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { SecretPage } from "../components/secret.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { NO_FIELDS, optional, pageAskedFor } from "../kit/forms.ts";
import { operator } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { OPERATOR } from "../paths.ts";

const PATH = `${OPERATOR}/apps`;
const NEW_APP = `${OPERATOR}/new-app`;

const TYPES = [
  { value: "confidential", label: "Confidential", detail: "It runs on a server, and keeps a secret." },
  { value: "public", label: "Public", detail: "It runs in a browser or on a device, and uses PKCE." },
];

/** An address may hold commas, so only white space parts them. */
const words = z.string().default("").transform((text) => text.split(/\s/).filter(Boolean));

const settingsForm = z.object({
  name: fields.displayName,
  redirectUris: words.pipe(redirectUris.min(1)),
  postLogoutRedirectUris: words.pipe(redirectUris),
  orgId: optional(z.string().trim().pipe(fields.id)).transform((id) => id ?? null),
  firstParty: z.literal("yes").optional().transform(Boolean),
});

export function appPages(app: App): void {
  definePage(app, PATH, operator, async (context) => (
    <ConsolePage
      title="Apps"
      lead="They sign their users in here, with OpenID Connect."
      actions={<LinkButton href={NEW_APP} kind="primary">Register an app</LinkButton>}
    >
      <List
        page={await listApps(context.call, pageAskedFor(context))}
        columns={{
          App: ({ name, clientId }) => <Item picture={<Avatar name={name} square />} detail={clientId}>{name}</Item>,
          Type: ({ type, firstParty, orgId }) => (
            <span class="chips">
              <Badge>{type}</Badge>
              {firstParty && <Badge tone="accent">first-party</Badge>}
              {orgId && <Badge>one organization</Badge>}
            </span>
          ),
          Registered: ({ createdAt }) => <Time at={createdAt} to="day" />,
        }}
        actions={({ clientId, name }) => <RowLink href={`${PATH}/${clientId}`} on={name}>Edit</RowLink>}
        empty={{
          icon: "grid",
          title: "No apps yet",
          text: "Register any app that speaks OpenID Connect, on any domain.",
        }}
      />
    </ConsolePage>
  ));

  const create = definePage(app, NEW_APP, operator, () => (
    <ConsolePage title="Register an app" narrow>
      <Panel>
        <Form intent="register">
          <SettingsFields />
          <Choices name="type" label="Type" type="radio" options={TYPES} chosen={["confidential"]} />
          <Actions cancel={PATH}>
            <Submit>Register app</Submit>
          </Actions>
        </Form>
      </Panel>
    </ConsolePage>
  ));

  create.on("register", settingsForm.extend({ type: z.enum(["confidential", "public"]) }), async (context, input) => {
    const { clientSecret, ...made } = await registerApp(context.call, input);
    if (clientSecret) return <ClientSecret of={made} secret={clientSecret} />;
    return await done(context, `${PATH}/${made.clientId}`, `${made.name} is registered.`);
  });

  const edit = definePage(app, `${PATH}/:id`, operator, async ({ call, params }) => {
    const found = await findApp(call, params.id);
    const { clientId, name, type } = found;
    const actions = (
      <>
        {type === "confidential" && <LinkButton href={`${PATH}/${clientId}/rotate`}>Rotate secret</LinkButton>}
        <LinkButton href={`${PATH}/${clientId}/delete`} kind="plain danger">Delete</LinkButton>
      </>
    );
    return (
      <ConsolePage title={name} actions={actions} narrow>
        <Panel>
          <Facts
            of={{
              "Issuer": <code>{call.instance.settings.PUBLIC_URL}</code>,
              "Client ID": <code>{clientId}</code>,
              "Type": type,
            }}
          />
        </Panel>
        <Panel>
          <Form intent="save">
            <SettingsFields of={found} />
            <Actions cancel={PATH}>
              <Submit>Save</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    );
  });

  edit.on("save", settingsForm, async (context, input) => {
    const { name } = await updateApp(context.call, context.params.id, input);
    return await done(context, PATH, `${name} is saved.`);
  });

  const rotate = definePage(
    app,
    `${PATH}/:id/rotate`,
    operator,
    async ({ call, params }) => (
      <ConsolePage title="Rotate this secret?" narrow>
        <Panel>
          <Form intent="confirm">
            <p>
              The secret of <strong>{(await findApp(call, params.id)).name}</strong>{" "}
              stops working at once. Until the app has the new one, nobody can sign in to it.
            </p>
            <Actions cancel={`${PATH}/${params.id}`}>
              <Submit kind="danger">Rotate secret</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    ),
  );

  rotate.on(
    "confirm",
    NO_FIELDS,
    async ({ call, params }) => (
      <ClientSecret of={await findApp(call, params.id)} secret={await rotateAppSecret(call, params.id)} />
    ),
  );

  defineConfirmation(app, `${PATH}/:id/delete`, operator, async ({ call, params }) => {
    const { clientId, name } = await findApp(call, params.id);
    return {
      title: "Delete this app?",
      consequence: (
        <>
          Nobody can sign in to <strong>{name}</strong> any more, and every token that it holds ends at once.
        </>
      ),
      button: "Delete app",
      back: `${PATH}/${clientId}`,
      after: PATH,
      act: () => deleteApp(call, clientId),
      notice: `${name} is deleted.`,
    };
  });
}

function SettingsFields({ of }: { of?: AppSettings }): Html {
  return (
    <>
      <Field name="name" label="Name" value={of?.name} hint="Its users see this." autocomplete="off" />
      <ListField
        name="redirectUris"
        label="Redirect addresses"
        rows={3}
        value={of?.redirectUris.join("\n")}
        placeholder="https://app.example.com/callback"
        hint="One a line, exactly as the app sends them."
      />
      <ListField
        name="postLogoutRedirectUris"
        label="Addresses after signing out"
        rows={2}
        value={of?.postLogoutRedirectUris.join("\n")}
        hint="Optional."
        optional
      />
      <Field
        name="orgId"
        label="Organization ID"
        value={of?.orgId ?? undefined}
        hint="Optional. Only that organization’s members can then sign in."
        autocomplete="off"
        verbatim
        optional
      />
      <Choices
        name="firstParty"
        label="Consent"
        type="checkbox"
        options={[{ value: "yes", label: "First-party", detail: "The app is your own, so its users are not asked." }]}
        chosen={of?.firstParty ? ["yes"] : []}
      />
    </>
  );
}

function ClientSecret({ of: { name, clientId }, secret }: { of: AppView; secret: string }): Html {
  const lead = (
    <>
      Its client ID is <code>{clientId}</code>.
    </>
  );
  return <SecretPage title={`The secret of ${name}`} lead={lead} secret={secret} back={`${PATH}/${clientId}`} />;
}
