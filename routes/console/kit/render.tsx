import type { ContentfulStatusCode } from "hono/utils/http-status";
import { takeNotice } from "./notices.ts";
import { type Html, type Visit, VisitContext } from "./visit.ts";

export async function render(visit: Visit, page: Html, status?: ContentfulStatusCode): Promise<Response> {
  const { c, call } = visit;
  visit.notice = await takeNotice(c);
  const html = await (<VisitContext.Provider value={visit}>{page}</VisitContext.Provider>).toString();
  return c.html(`<!doctype html>${html}`, status, {
    "Content-Security-Policy": contentPolicy(call.service.settings.TRUSTED_ORIGINS),
    "X-Frame-Options": "DENY",
    // A page's URL may hold a token. `no-referrer` would also turn our own forms' Origin into null.
    "Referrer-Policy": "same-origin",
  });
}

function contentPolicy(trustedOrigins: string[]): string {
  return [
    "default-src 'none'",
    ...["style", "script", "img", "connect"].map((kind) => `${kind}-src 'self'`),
    // Browsers hold the redirect that follows a form against this too.
    `form-action 'self' ${trustedOrigins.join(" ")}`,
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; ");
}
