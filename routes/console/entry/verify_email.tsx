import { previewVerificationLink } from "../../../lib/sign_in/link_preview.ts";
import { newAddressIn, userChangingAddress } from "../../../lib/sign_in/own_account.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { Form, Submit } from "../components/form.tsx";
import { askAuth, succeeds } from "../kit/auth.ts";
import { destination } from "../kit/destinations.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { ACCOUNT } from "../paths.ts";
import { deadLink, linkToken } from "./mail_pages.tsx";

export function verifyEmailPage(app: App): void {
  const page = definePage(app, "/verify-email", anyone, async (context) => {
    const newAddress = newAddressIn(linkToken(context));
    if (newAddress) return await confirmNewAddress(context, newAddress);
    const user = await previewVerificationLink(context.call.instance, linkToken(context));
    if (!user) return spent(context);
    if (user.emailVerified) {
      return (
        <CardPage title="Already verified" icon="mail" lead="This address is verified. There is nothing more to do.">
          <LinkButton href={destination(context, context.query.callbackURL)} kind="primary">Continue</LinkButton>
        </CardPage>
      );
    }
    return (
      <CardPage
        title="Verify your email address"
        icon="mail"
        lead={user.onceVerified
          ? "Confirm that you asked support to give your account this address."
          : "Confirm that you created an account with this address."}
        footer="If that was not you, close this page: confirming would vouch for someone else's account."
      >
        <Form intent="continue">
          <Submit>Verify address</Submit>
        </Form>
      </CardPage>
    );
  });

  page.on("continue", NO_FIELDS, async (context) => {
    const token = linkToken(context);
    const request = askAuth(context, "GET /verify-email", { token });
    if (!await succeeds(request, ["INVALID_TOKEN", "TOKEN_EXPIRED", "USER_NOT_FOUND"])) return spent(context);
    const notice = `Your email address is ${newAddressIn(token) ? "changed" : "verified"}.`;
    return await done(context, destination(context, context.query.callbackURL), notice);
  });
}

async function confirmNewAddress(context: PageContext, newAddress: string): Promise<Html> {
  const { store, now } = context.call.instance;
  const user = await userChangingAddress(store, linkToken(context)!, now());
  if (!user) return spent(context);
  return (
    <CardPage
      title="Confirm your new address"
      icon="mail"
      lead={
        <>
          The account of <strong>{user.email}</strong> will use <strong>{newAddress}</strong> from now on.
        </>
      }
      footer="If that account is not yours, close this page: confirming would give your address to someone else."
    >
      <Form intent="continue">
        <Submit>Change address</Submit>
      </Form>
    </CardPage>
  );
}

function spent(context: PageContext): Html {
  return deadLink(context, "You can ask for a new one in your account.", ACCOUNT, "Go to your account");
}
