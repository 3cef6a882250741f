import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Settings } from "../../../lib/settings/settings.ts";
import { takeNotice } from "./notice_cookie.ts";
import { CurrentPage, type Html, type PageContext } from "./page_context.ts";

export async function render(context: PageContext, page: Html, status?: ContentfulStatusCode): Promise<Response> {
  const { c, call } = context;
  context.notice = await takeNotice(c);
  const html = await (<CurrentPage.Provider value={context}>{page}</CurrentPage.Provider>).toString();
  return c.html(`<!doctype html>${html}`, status, {
    "Content-Security-Policy": contentPolicy(call.instance.settings),
    "X-Frame-Options": "DENY",
    // A page's URL may hold a token. `no-referrer` would also turn our own forms' Origin into null.
    "Referrer-Policy": "same-origin",
  });
}

function contentPolicy({ TRUSTED_ORIGINS, BRAND_LOGO_URL }: Settings): string {
  return [
    "default-src 'none'",
    ...["style", "script", "connect"].map((kind) => `${kind}-src 'self'`),
    `img-src 'self'${BRAND_LOGO_URL ? ` ${new URL(BRAND_LOGO_URL).origin}` : ""}`,
    // Browsers hold the redirects that follow a form against this too, and `next` may be a route that redirects.
    `form-action 'self' ${TRUSTED_ORIGINS.join(" ")}`,
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; ");
}
