import type { Child, PropsWithChildren } from "hono/jsx";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { ACCOUNT } from "../paths.ts";
import { Brand, Document } from "./document.tsx";
import { ButtonForm } from "./form.tsx";
import { Icon } from "./icon.tsx";
import { Banner, Messages, WhereMailGoes } from "./messages.tsx";
import { Sidebar } from "./sidebar.tsx";
import { Switcher } from "./switcher.tsx";

interface Props {
  title: string;
  lead?: Child;
  actions?: Child;
  /** For a page that is one form. */
  narrow?: boolean;
}

export function ConsolePage({ title, lead, actions, narrow, children }: PropsWithChildren<Props>): Html {
  return (
    <Document title={title}>
      <div class="console">
        <header class="topbar">
          <a class="skip button plain" href="#main">Skip to content</a>
          <Brand />
          <Switcher />
          <button type="button" class="button plain menu" popovertarget="sidebar">
            <Icon name="menu" />Menu
          </button>
        </header>
        <Sidebar />
        <main id="main" class={narrow ? "narrow" : undefined}>
          <Warnings />
          <header class="heading">
            <div>
              <h1>{title}</h1>
              {lead && <p>{lead}</p>}
            </div>
            {actions && <div class="actions">{actions}</div>}
          </header>
          <Messages />
          {children}
        </main>
      </div>
    </Document>
  );
}

export function Panel({ title, lead, children }: PropsWithChildren<{ title?: string; lead?: Child }>): Html {
  return (
    <section class="panel">
      {title && (
        <header>
          <h2>{title}</h2>
          {lead && <p>{lead}</p>}
        </header>
      )}
      {children}
    </section>
  );
}

function Warnings(): Html {
  const { c, call: { caller: { user, organization } }, params } = usePageContext<UserPageContext>();
  return (
    <>
      {!user.emailVerified && (
        <Banner tone="warn">
          <span>
            Verify your address with the link that we sent to {user.email}.<WhereMailGoes />
            {c.req.path.startsWith(ACCOUNT) && !user.onceVerified &&
              " Until you do, signing in by emailed link removes your password, two-factor, passkeys and API keys."}
          </span>
          <ButtonForm intent="verify" action={ACCOUNT} kind="quiet">Send it again</ButtonForm>
        </Banner>
      )}
      {params.orgId && organization?.status === "suspended" && (
        <Banner tone="warn">
          This organization is suspended. Its members have no permissions, and only an operator can change it.
        </Banner>
      )}
    </>
  );
}
