import { z } from "zod";
import { fieldError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { barToCreation } from "../../../lib/organizations/admission.ts";
import { setUpOrganization } from "../../../lib/organizations/org_setup.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { destination } from "../kit/destinations.ts";
import { optional } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { sentence } from "../kit/wording.ts";
import { NEW_ORGANIZATION, organizationPath, ORGANIZATIONS, withQuery } from "../paths.ts";

export function newOrganizationPage(app: App): void {
  const page = definePage(
    app,
    NEW_ORGANIZATION,
    signedIn,
    ({ query, call }) => (
      <ConsolePage title="New organization" lead="It gets a platform of its own, and you become its owner." narrow>
        <Panel>
          {barToCreation(call) ? <p>{sentence(barToCreation(call)!)}</p> : (
            <Form intent="create">
              <Field name="name" label="Name" placeholder="Acme Inc." autocomplete="organization" autofocus />
              <Field
                name="slug"
                label="Slug"
                placeholder="acme-inc"
                hint="Lower-case letters, digits and hyphens. Leave it empty to have it made from the name."
                autocomplete="off"
                optional
                verbatim
              />
              <Actions cancel={withQuery(ORGANIZATIONS, { next: query.next })}>
                <Submit>Create organization</Submit>
              </Actions>
            </Form>
          )}
        </Panel>
      </ConsolePage>
    ),
  );

  page.on("create", z.object({ name: fields.displayName, slug: optional(fields.slug) }), async (context, input) => {
    const { name, slug = slugFrom(name) } = input;
    // If it is taken, the form shows which slug that was.
    context.form.slug = slug;
    const { orgId } = await setUpOrganization(context.call, { name, slug });
    return await done(
      context,
      destination(context, context.query.next ?? organizationPath(orgId)),
      `${name} is ready.`,
    );
  });
}

function slugFrom(name: string): string {
  const words = name.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[a-z0-9]+/g);
  if (!words) throw fieldError("VALIDATION_ERROR", "slug", "none can be made from this name, so choose one");
  return words.join("-").slice(0, fields.slug.maxLength!);
}
