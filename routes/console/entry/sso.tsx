/** The browser's way to an organization's identity provider, and back. */
import { z } from "zod";
import { ApiError, fieldError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { organizations } from "../../../lib/organizations/resources/organizations.ts";
import { finishSso, receiveSamlPost, startSso } from "../../../lib/sign_in/federated/sso.ts";
import { connectionForAddress, currentConnection } from "../../../lib/sso/connections.ts";
import { type Connection, connections } from "../../../lib/sso/resources/connections.ts";
import { ownMetadata } from "../../../lib/sso/saml.ts";
import { readJsonOrFormBody } from "../../http/body.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { destination, home, trustedUrl } from "../kit/destinations.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage, lookUp, respond } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { arrive, markBrowser, showingRefusals, tripOf } from "../kit/providers.tsx";
import { SSO_START, withQuery } from "../paths.ts";
import { TestResult } from "./sso_test_result.tsx";

const wanted = z.object({
  email: fields.email.optional(),
  org: fields.slug.optional(),
  connection: fields.id.optional(),
});

export function ssoPages(app: App): void {
  definePage(app, SSO_START, anyone, async (context) => {
    const { email, org, connection, next } = context.query;
    const left = (email || org || connection) &&
      await lookUp(context, wanted, (input) => leaveForProvider(context, input));
    return left || (
      <CardPage
        title="Single sign-on"
        lead="Your work address leads to your organization's identity provider."
        footer={<a href={withQuery("/sign-in", { next })}>Sign in another way</a>}
      >
        <Form hidden={next ? { next } : {}}>
          <Field name="email" label="Email address" type="email" autocomplete="username" autofocus />
          <Submit>Continue</Submit>
        </Form>
      </CardPage>
    );
  });

  definePage(app, "/sso/oidc/:id/callback", anyone, showingRefusals((context) => finish(context, "oidc")));
  definePage(app, "/sso/saml/:id/finish", anyone, showingRefusals((context) => finish(context, "saml")));

  // The one form that comes from another site, so it has no check of its origin.
  app.post("/sso/saml/:id/acs", (c) => respond(c, showingRefusals(receive)));

  app.get("/sso/saml/:id/metadata", (c) =>
    respond(c, async ({ call: { instance }, params: { id } }) => {
      if ((await instance.store.get(connections, id))?.type !== "saml") {
        throw new ApiError("NOT_FOUND", "No such connection");
      }
      return c.body(await ownMetadata(instance.settings, id), 200, { "Content-Type": "application/samlmetadata+xml" });
    }));
}

export async function leaveForProvider(context: PageContext, input: z.output<typeof wanted>): Promise<Response> {
  const connection = await connectionFor(context, input);
  if (!connection?.enabled) {
    throw input.email
      ? fieldError("NOT_FOUND", "email", "this address has no single sign-on")
      : new ApiError("NOT_FOUND", "This organization has no single sign-on");
  }
  const next = trustedUrl(context, context.query.next) ?? undefined;
  return await done(
    context,
    await startSso(context.call, connection, markBrowser(context), { email: input.email, next }),
  );
}

async function connectionFor(
  { call }: PageContext,
  { email, org, connection }: z.output<typeof wanted>,
): Promise<Connection | null> {
  const { store } = call.instance;
  if (connection) return await store.get(connections, connection);
  if (!org) return await connectionForAddress(store, email!);
  const organization = await store.getBy(organizations.indexes.by_slug, org);
  return organization && await currentConnection(store, organization.id);
}

async function receive(context: PageContext): Promise<Response> {
  const { c, call, params: { id } } = context;
  const form = await readJsonOrFormBody(c.req.raw);
  const [relayState, response] = [form.RelayState, form.SAMLResponse].map((value) =>
    typeof value === "string" ? value : ""
  );
  const state = await receiveSamlPost(call, id, relayState, response);
  if (state) return c.redirect(withQuery(`/sso/saml/${id}/finish`, { state }), 303);
  const next = /^(\/|https?:)/.test(relayState) ? trustedUrl(context, relayState) : null;
  return c.redirect(withQuery(SSO_START, { connection: id, next }), 303);
}

async function finish(context: PageContext, type: Connection["type"]): Promise<Html | Response> {
  const { c, call, params: { id } } = context;
  const outcome = await finishSso(call, { id, type }, tripOf(context), new URL(c.req.url).search);
  if ("connection" in outcome) return <TestResult {...outcome} />;
  const { next = "", invitationId } = outcome;
  // The page of an invitation that has just been accepted would say that it is gone.
  return await arrive(
    context,
    outcome,
    invitationId && next.includes(invitationId) ? home(context) : destination(context, next),
  );
}
