/** How an app's request reaches a page. */
import { ApiError } from "../../../lib/core/errors.ts";
import { type Fields, fieldsOf } from "../../http/body.ts";
import { OAUTH_DIALECT } from "../../http/dialects.ts";
import type { App } from "../../http/environment.ts";
import type { PageContext } from "../kit/page_context.ts";

const MAX_QUERY_LENGTH = 16 * 1024;

/** A parameter without a value counts as left out (RFC 6749 section 3.1). */
export function parametersOf({ c }: PageContext): Fields {
  return fieldsOf(new URLSearchParams([...new URL(c.req.url).searchParams].filter(([, value]) => value !== "")));
}

/**
 * An app may post its request. The session cookie does not come with another site's POST, so it is turned into a GET.
 * The page's own forms are told apart by their query. Call this before the page is defined.
 */
export function acceptPostedRequests(app: App, path: string): void {
  app.post(path, async (c, next) => {
    if (new URL(c.req.url).search) return await next();
    const query = new URLSearchParams(
      Object.entries(await OAUTH_DIALECT.readBody(c.req.raw))
        .flatMap(([name, values]) =>
          [values].flat().flatMap((value) => typeof value === "string" ? [[name, value]] : [])
        ),
    ).toString();
    if (query.length > MAX_QUERY_LENGTH) {
      throw new ApiError("PAYLOAD_TOO_LARGE", `body: the limit here is ${MAX_QUERY_LENGTH / 1024} KiB`);
    }
    return c.redirect(`${path}?${query}`, 303);
  });
}
