import type { Child } from "hono/jsx";
import { ASSETS } from "../assets.ts";
import type { Html } from "../kit/page_context.ts";
import { ConsolePage, Panel } from "./console_page.tsx";
import { LinkButton } from "./elements.tsx";
import { Actions } from "./form.tsx";
import { Banner } from "./messages.tsx";

interface Props {
  title: string;
  lead: Child;
  secret: string;
  back: string;
}

/** The one time that a secret is shown. It answers the form that made it, so the secret is in no URL or cookie. */
export function SecretPage({ title, lead, secret, back }: Props): Html {
  return (
    <ConsolePage title={title} lead={lead} narrow>
      <Panel>
        <Banner tone="warn">This is shown only once. Keep a copy somewhere safe before you leave.</Banner>
        <pre class="secret" id="secret">{secret}</pre>
        <Actions>
          <button type="button" class="button primary" data-copy="secret" aria-live="polite" hidden>Copy</button>
          <LinkButton href={back}>Done</LinkButton>
        </Actions>
      </Panel>
      <script type="module" src={ASSETS.secrets.path} />
    </ConsolePage>
  );
}
