import { CardPage } from "../components/card_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import type { PageContext } from "./page_context.ts";
import { render } from "./render.tsx";

/**
 * Sends the browser to another origin, which the caller has checked. Browsers hold every redirect that follows a form
 * against `form-action`, ours and a proxy's, so this is a page that moves on by itself.
 */
export function leaveFor(context: PageContext, url: URL, lead?: string): Promise<Response> {
  context.c.header("Refresh", `0; url=${url.href}`);
  return render(
    context,
    <CardPage title="One moment" lead={lead}>
      <LinkButton href={url.href} kind="primary">Continue to {url.host || "the app"}</LinkButton>
    </CardPage>,
  );
}
