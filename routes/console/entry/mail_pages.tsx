/** What the pages on either side of a mailed link share. */
import * as fields from "../../../lib/core/fields.ts";
import { LINK_LIFETIME } from "../../../lib/sign_in/mail_links.ts";
import { MINUTE } from "../../../lib/support/time.ts";
import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { WhereMailGoes } from "../components/messages.tsx";
import { askAuth } from "../kit/auth.ts";
import type { Html, PageContext } from "../kit/page_context.ts";

/** Mails a sign-in link that leads to `callbackURL`, and gives the page that says so. */
export async function sendMagicLink(context: PageContext, email: string, callbackURL: string): Promise<Html> {
  await askAuth(context, "POST /sign-in/magic-link", { email, callbackURL });
  return (
    <CardPage
      title="Check your email"
      icon="mail"
      lead={
        <>
          We sent a sign-in link to <strong>{email}</strong>. It works once, for {LINK_LIFETIME.magicLink / MINUTE}{" "}
          minutes.<WhereMailGoes />
        </>
      }
      footer={
        <>
          Nothing there? Look in your spam folder, or <a href={context.here}>try again</a>.
        </>
      }
    />
  );
}

/** The link's token, or one that nothing matches if the mail program has lost or mangled it. */
export function linkToken({ query }: PageContext): string {
  return fields.token.safeParse(query.token).data ?? "lost";
}

export function deadLink({ c }: PageContext, advice: string, href: string, button: string): Html {
  c.status(400);
  return (
    <CardPage
      title="This link no longer works"
      icon="clock"
      lead={`It has expired, was used already, or ended with a change to the account. ${advice}`}
    >
      <LinkButton href={href} kind="primary">{button}</LinkButton>
    </CardPage>
  );
}
