import type { PropsWithChildren } from "hono/jsx";
import { z } from "zod";
import { ASSETS } from "../assets.ts";
import { jsonText, parseForm } from "../kit/forms.ts";
import { type Html, type PageContext, usePageContext } from "../kit/page_context.ts";
import { Form } from "./form.tsx";

interface Props {
  ceremony: "register" | "authenticate";
  layout?: "row";
}

/** Hidden until its script finds that the browser can use passkeys. Its intent is `passkey`. */
export function PasskeyForm({ ceremony, layout, children }: PropsWithChildren<Props>): Html {
  return (
    <div class="stack" data-passkey={ceremony} data-home={usePageContext().call.instance.settings.PUBLIC_URL} hidden>
      <Form intent="passkey" hidden={{ credential: "" }} layout={layout}>{children}</Form>
      <p class="problem" role="alert" hidden />
      <script type="module" src={ASSETS.passkeys.path} />
    </div>
  );
}

/** What the authenticator answered. */
export function postedCredential({ form }: PageContext): unknown {
  return parseForm(z.object({ credential: jsonText }), form).credential;
}
