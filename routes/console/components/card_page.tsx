import type { Child, PropsWithChildren } from "hono/jsx";
import type { Html } from "../kit/page_context.ts";
import { Brand, Document } from "./document.tsx";
import { Icon, type IconName } from "./icon.tsx";
import { Messages } from "./messages.tsx";

interface Props {
  title: string;
  icon?: IconName;
  lead?: Child;
  footer?: Child;
}

/** One card in the middle of the screen, for the pages outside the console. */
export function CardPage({ title, icon, lead, footer, children }: PropsWithChildren<Props>): Html {
  return (
    <Document title={title}>
      <main class="entry">
        <Brand />
        <div class="card">
          <header>
            {icon && <Emblem icon={icon} />}
            <h1>{title}</h1>
            {lead && <p>{lead}</p>}
          </header>
          <Messages />
          {children}
        </div>
        {footer && <footer>{footer}</footer>}
      </main>
    </Document>
  );
}

export function Emblem({ icon }: { icon: IconName }): Html {
  return (
    <span class="emblem">
      <Icon name={icon} />
    </span>
  );
}
