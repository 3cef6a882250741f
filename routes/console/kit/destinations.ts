/** Where people may be sent on to. */
import { deleteCookie, setCookie } from "hono/cookie";
import { LINK_LIFETIME } from "../../../lib/sign_in/mail_links.ts";
import { SECOND } from "../../../lib/support/time.ts";
import { CONSOLE } from "../paths.ts";
import type { PageContext } from "./page_context.ts";

const MAX_LENGTH = 2000;
const COOKIE = "nno-iam.next";

/** The absolute URL of a path of ours or of a page on a trusted origin; null for anything else. */
export function trustedUrl({ call }: Pick<PageContext, "call">, given: string | undefined): string | null {
  const { PUBLIC_URL, TRUSTED_ORIGINS } = call.instance.settings;
  const href = given && URL.parse(given, PUBLIC_URL)?.href;
  const trusted = href && href.length <= MAX_LENGTH && TRUSTED_ORIGINS.some((origin) => href.startsWith(`${origin}/`));
  return trusted ? href : null;
}

/** Where someone lands who was on their way to nowhere else. */
export function home({ call }: PageContext): string {
  return call.instance.settings.APP_URL ?? CONSOLE;
}

/** Where the visitor was going. Our own pages are named by path, to stay on the host that holds the cookie. */
export function destination(context: PageContext, given: string | undefined = context.query.next): string {
  const url = trustedUrl(context, given);
  const { PUBLIC_URL } = context.call.instance.settings;
  if (!url) return home(context);
  // A path that starts with two slashes would be read as a host.
  return url.startsWith(`${PUBLIC_URL}/`) && !url.startsWith(`${PUBLIC_URL}//`) ? url.slice(PUBLIC_URL.length) : url;
}

/** Where a step that may be on the way somewhere ends: there, or else at `own`. */
export function destinationOr(context: PageContext, own: string): string {
  return trustedUrl(context, context.query.next) ? destination(context) : own;
}

/** `destination`, for a link in a mail. */
export function mailedDestination(context: PageContext): string {
  return trustedUrl(context, context.query.next) ?? home(context);
}

/** A reset link names no destination, so the browser keeps it meanwhile. It is checked when it is followed. */
export function rememberDestination(context: PageContext): void {
  const next = trustedUrl(context, context.query.next);
  const maxAge = LINK_LIFETIME.passwordReset / SECOND;
  const secure = context.call.instance.settings.PUBLIC_URL.startsWith("https:");
  if (next) setCookie(context.c, COOKIE, next, { httpOnly: true, sameSite: "Lax", secure, maxAge });
}

export function rememberedDestination({ c }: PageContext): string | undefined {
  return deleteCookie(c, COOKIE);
}
