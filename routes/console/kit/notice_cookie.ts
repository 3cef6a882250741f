/** Carries a sentence across a redirect. It is signed, so that nobody else can put words on our pages. */
import { deleteCookie, getSignedCookie, setSignedCookie } from "hono/cookie";
import type { AppContext } from "../../http/environment.ts";

const COOKIE = "nno-iam.notice";
const LIFETIME_SECONDS = 30;

export async function leaveNotice(c: AppContext, notice: string): Promise<void> {
  await setSignedCookie(c, COOKIE, notice.toWellFormed(), secretOf(c), {
    httpOnly: true,
    sameSite: "Lax",
    secure: c.var.instance.settings.PUBLIC_URL.startsWith("https:"),
    maxAge: LIFETIME_SECONDS,
  });
}

export async function takeNotice(c: AppContext): Promise<string | undefined> {
  const notice = await getSignedCookie(c, secretOf(c), COOKIE);
  if (notice) deleteCookie(c, COOKIE);
  return notice || undefined;
}

function secretOf(c: AppContext): string {
  return c.var.instance.keyring.derive("console-notice")[0].value;
}
