import { z } from "zod";
import { parseInput } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { LIMITS } from "../../../lib/core/limits.ts";
import { deleteService, listServices, registerService } from "../../../lib/services/registered_services.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Codes, Item, LinkButton, RowLink, Time } from "../components/elements.tsx";
import { Actions, Field, Form, ListField, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import { SecretPage } from "../components/secret.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor, typedList } from "../kit/forms.ts";
import { operator } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import { OPERATOR, withQuery } from "../paths.ts";

const PATH = `${OPERATOR}/services`;

const newService = z.object({
  serviceId: z.string().trim().pipe(fields.serviceId),
  targets: typedList(z.array(fields.serviceId).max(LIMITS.targetsPerService)),
});

export function servicePages(app: App): void {
  definePage(app, PATH, operator, async (context) => (
    <ConsolePage
      title="Services"
      lead="A service trades its secret for five-minute tokens, with which it calls its targets."
      actions={<LinkButton href={`${PATH}/new`} kind="primary">Register a service</LinkButton>}
    >
      <List
        page={await listServices(context.call, pageAskedFor(context))}
        columns={{
          Service: ({ serviceId }) => <Item picture={<Icon name="server" />}>{serviceId}</Item>,
          Targets: ({ targets }) => <Codes items={targets} most={Infinity} />,
          Registered: ({ createdAt }) => <Time at={createdAt} to="day" />,
        }}
        actions={({ serviceId }) => (
          <RowLink href={withQuery(`${PATH}/delete`, { serviceId })} on={serviceId} danger>Delete</RowLink>
        )}
        empty={{
          icon: "server",
          title: "No services yet",
          text: "Register your gateway with the target iam, so that it can validate sessions without the operator key.",
        }}
      />
    </ConsolePage>
  ));

  const create = definePage(app, `${PATH}/new`, operator, () => (
    <ConsolePage title="Register a service" narrow>
      <Panel>
        <Form intent="register">
          <Field name="serviceId" label="Service ID" placeholder="gateway" autocomplete="off" verbatim autofocus />
          <ListField
            name="targets"
            label="Targets"
            rows={4}
            value="iam"
            hint="The services that it may call, one a line. This one is iam."
            optional
          />
          <Actions cancel={PATH}>
            <Submit>Register service</Submit>
          </Actions>
        </Form>
      </Panel>
    </ConsolePage>
  ));

  create.on("register", newService, async ({ call }, { serviceId, targets }) => {
    const { secret } = await registerService(call, serviceId, targets);
    const lead = (
      <>
        It sends this as its bearer token to <code>POST /api/nno/service-token</code>.
      </>
    );
    return <SecretPage title={`The secret of ${serviceId}`} lead={lead} secret={secret} back={PATH} />;
  });

  // In the query, since an id may hold slashes and dots.
  defineConfirmation(app, `${PATH}/delete`, operator, ({ call, query }) => {
    const serviceId = parseInput(fields.serviceId, query.serviceId, "serviceId");
    return {
      title: "Delete this service?",
      consequence: (
        <>
          The secret of <strong>{serviceId}</strong>{" "}
          stops working at once. Tokens that it holds last up to five more minutes.
        </>
      ),
      button: "Delete service",
      back: PATH,
      act: () => deleteService(call, serviceId),
      notice: `The service ${serviceId} is deleted.`,
    };
  });
}
