/** Carries a sentence across a redirect. It is signed, so that nobody else can put words on our pages. */
import { deleteCookie, getSignedCookie, setSignedCookie } from "hono/cookie";
import type { AppContext } from "../../http/environment.ts";
import type { PageContext } from "./page_context.ts";

const COOKIE = "nno-iam.notice";
const LIFETIME_SECONDS = 30;

/** Ends a form that succeeded: goes to `target`, which shows `notice`. */
export async function done({ c }: PageContext, target: string, notice?: string): Promise<Response> {
  if (notice) {
    await setSignedCookie(c, COOKIE, notice.toWellFormed(), secretOf(c), {
      httpOnly: true,
      sameSite: "Lax",
      secure: c.var.instance.settings.PUBLIC_URL.startsWith("https:"),
      maxAge: LIFETIME_SECONDS,
    });
  }
  return c.redirect(target, 303);
}

export async function takeNotice(c: AppContext): Promise<string | undefined> {
  const notice = await getSignedCookie(c, secretOf(c), COOKIE);
  if (notice) deleteCookie(c, COOKIE);
  return notice || undefined;
}

function secretOf(c: AppContext): string {
  return c.var.instance.keyring.derive("console-notice")[0].value;
}
