/** Where a session that falls short of a policy is led: to the missing step, and from there back. */
import type { PropsWithChildren } from "hono/jsx";
import { z } from "zod";
import { unmetPolicyIn } from "../../../lib/access/explain.ts";
import { parseInput } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { currentConnection } from "../../../lib/sso/connections.ts";
import { strongestMethodOf } from "../../../lib/users/strongest_method.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { Form, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { destination } from "../kit/destinations.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { ORGANIZATIONS, PASSKEYS, SSO_START, STEP_UP, TWO_FACTOR, withQuery } from "../paths.ts";

export function stepUpPage(app: App): void {
  definePage(app, STEP_UP, signedIn, async (context) => {
    const { call } = context;
    const { orgId } = parseInput(z.object({ orgId: fields.id }), context.query, "query");
    const next = destination(context);
    const unmet = await unmetPolicyIn(call, orgId);
    if (!unmet) return await done(context, next);

    const name = <strong>{unmet.organizationName}</strong>;
    const footer = <a href={ORGANIZATIONS}>Go to your organizations</a>;
    if (unmet.reason === "sso-required") {
      const lead = <>{name} requires you to sign in through its own identity provider.</>;
      const connection = await currentConnection(call.instance.store, orgId);
      return (
        <CardPage title="Single sign-on is required" icon="shield" lead={lead} footer={footer}>
          {connection
            ? (
              <LinkButton href={withQuery(SSO_START, { connection: connection.id, next })} kind="primary">
                Continue with single sign-on
              </LinkButton>
            )
            : <SignInAnew next={next}>Sign in again</SignInAnew>}
        </CardPage>
      );
    }

    const held = await strongestMethodOf(call.instance.store, call.caller.user);
    const advice = held ? "This session was made without yours." : "Set one up, and you will be taken back.";
    const lead = <>{name} requires a second factor or a passkey. {advice}</>;
    return (
      <CardPage title="A second factor is required" icon="shield" lead={lead} footer={footer}>
        {held && <SignInAnew next={next}>Sign in again with your {held === "totp" ? "code" : "passkey"}</SignInAnew>}
        {!held && (
          <div class="stack">
            <LinkButton href={withQuery(TWO_FACTOR, { next })} kind="primary">
              <Icon name="phone" />Set up an authenticator app
            </LinkButton>
            <LinkButton href={withQuery(PASSKEYS, { next })}>
              <Icon name="fingerprint" />Add a passkey
            </LinkButton>
          </div>
        )}
      </CardPage>
    );
  });
}

function SignInAnew({ next, children }: PropsWithChildren<{ next: string }>): Html {
  return (
    <Form intent="sign-out" action={withQuery("/sign-out", { next })}>
      <Submit>{children}</Submit>
    </Form>
  );
}
