import { getCookie } from "hono/cookie";
import { z } from "zod";
import { isUser } from "../../../lib/organizations/user_caller.ts";
import { CHALLENGE_PAGE } from "../../../lib/sign_in/two_factor.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { Field, Form, Submit } from "../components/form.tsx";
import { askAuth, succeeds } from "../kit/auth.ts";
import { destination } from "../kit/destinations.ts";
import { oneTimeCode } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";

const METHODS = {
  totp: {
    lead: "Enter the six-digit code from your authenticator app.",
    field: { label: "Code", autocomplete: "one-time-code", inputmode: "numeric" },
    other: { method: "backup-code", link: "Use a backup code instead" },
  },
  "backup-code": {
    lead: "Enter one of the backup codes that you saved. Each works once.",
    field: { label: "Backup code", autocomplete: "off" },
    other: { method: undefined, link: "Use your authenticator app instead" },
  },
} as const;

const CHALLENGE_ENDED = [
  "INVALID_TWO_FACTOR_COOKIE",
  "TOO_MANY_ATTEMPTS_REQUEST_NEW_CODE",
  "TOTP_NOT_ENABLED",
  "BACKUP_CODES_NOT_ENABLED",
];

export function challengePage(app: App): void {
  const page = definePage(app, CHALLENGE_PAGE, anyone, (context) => {
    if (isUser(context.call.caller)) return done(context, destination(context));
    if (!holdsChallenge(context)) return startAgain(context);
    const method = context.query.method === "backup-code" ? "backup-code" : "totp";
    const { lead, field, other } = METHODS[method];
    return (
      <CardPage
        title="One more step"
        icon="phone"
        lead={lead}
        footer={
          <a href={withQuery(CHALLENGE_PAGE, { next: context.query.next, method: other.method })}>{other.link}</a>
        }
      >
        <Form intent={method}>
          <Field name="code" {...field} large verbatim autofocus />
          <Submit>Verify</Submit>
        </Form>
      </CardPage>
    );
  });

  for (const method of Object.keys(METHODS)) {
    page.on(method, z.object({ code: oneTimeCode }), async (context, input) => {
      if (await succeeds(askAuth(context, `POST /two-factor/verify-${method}`, input), CHALLENGE_ENDED)) {
        return await done(context, destination(context));
      }
      return startAgain(context);
    });
  }
}

/** The challenge's cookie lapses with it, and is cleared when it is used. */
function holdsChallenge({ c }: PageContext): boolean {
  return Object.keys(getCookie(c)).some((name) => name.endsWith("better-auth.two_factor"));
}

function startAgain(context: PageContext): Html {
  context.c.status(400);
  return (
    <CardPage
      title="Start again"
      icon="clock"
      lead="This sign-in took too long, had too many wrong codes, or was ended by a change to your account."
    >
      <LinkButton href={withQuery("/sign-in", { next: context.query.next })} kind="primary">Sign in</LinkButton>
    </CardPage>
  );
}
