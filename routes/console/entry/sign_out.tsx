import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Form, Submit } from "../components/form.tsx";
import { askAuth } from "../kit/auth.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { withQuery } from "../paths.ts";

/** A link only asks. With `next`, it is how one changes account on the way somewhere. */
export function signOutPage(app: App): void {
  const page = definePage(
    app,
    "/sign-out",
    anyone,
    () => (
      <CardPage title="Sign out?" icon="exit" lead="This ends your session in this browser.">
        <Form intent="sign-out">
          <Submit>Sign out</Submit>
        </Form>
      </CardPage>
    ),
  );

  page.on("sign-out", NO_FIELDS, async (context) => {
    await askAuth(context, "POST /sign-out");
    return await done(context, withQuery("/sign-in", { next: context.query.next }), "You are signed out.");
  });
}
