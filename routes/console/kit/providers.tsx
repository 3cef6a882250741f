/** What the pages share that send a browser to an identity provider, or take it back. */
import { getCookie, setCookie } from "hono/cookie";
import { credentialMemory } from "../../../lib/authentication/credential_memory.ts";
import type { SignedInOutcome } from "../../../lib/sign_in/federated/outcome.ts";
import { CHALLENGE_PAGE } from "../../../lib/sign_in/two_factor.ts";
import { browserCookie, browserValue, type Trip } from "../../../lib/sso/attempts.ts";
import { SignInRefusal } from "../../../lib/sso/refusals.ts";
import { reportError } from "../../http/errors.ts";
import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { withQuery } from "../paths.ts";
import { done } from "./notices.ts";
import type { Html, PageContext } from "./page_context.ts";
import { sentence } from "./wording.ts";

/** Gives the browser its cookie for a trip, and gives the value. */
export function markBrowser({ c, call }: PageContext): string {
  const { name, options } = browserCookie(call.instance.settings);
  const value = browserValue(getCookie(c, name));
  setCookie(c, name, value, options);
  return value;
}

export function tripOf({ c, call, query }: PageContext): Trip {
  return { state: query.state ?? "", browser: getCookie(c, browserCookie(call.instance.settings).name) ?? "" };
}

export function arrive(
  context: PageContext,
  { cookies, owesSecondFactor }: SignedInOutcome,
  next: string,
): Promise<Response> {
  const { c, call } = context;
  const headers = new Headers(cookies.map((line) => ["Set-Cookie", line]));
  credentialMemory(call.instance).cookies.completeAnswer(headers, c.req.header("cookie") ?? null, null);
  for (const line of headers.getSetCookie()) c.header("Set-Cookie", line, { append: true });
  return done(context, owesSecondFactor ? withQuery(CHALLENGE_PAGE, { next }) : next);
}

export function showingRefusals(
  view: (context: PageContext) => Promise<Html | Response>,
): (context: PageContext) => Promise<Html | Response> {
  return (context) =>
    view(context).catch((error) => {
      if (!(error instanceof SignInRefusal)) throw error;
      context.c.status(reportError(context.c, error).status);
      const footer = (
        <>
          Request <code>{context.call.client.requestId}</code>
        </>
      );
      return (
        <CardPage title="That sign-in was refused" icon="lock" lead={sentence(error.message)} footer={footer}>
          <LinkButton href="/sign-in" kind="primary">Back to sign-in</LinkButton>
        </CardPage>
      );
    });
}
