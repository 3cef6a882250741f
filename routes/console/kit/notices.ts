import { leaveFor } from "./leave.tsx";
import { leaveNotice } from "./notice_cookie.ts";
import type { PageContext } from "./page_context.ts";

/** Ends a form that succeeded: goes to `target`, which shows `notice` if it is a page of ours. */
export async function done(context: PageContext, target: string, notice?: string): Promise<Response> {
  const { c, call: { instance: { settings: { PUBLIC_URL } } } } = context;
  const url = new URL(target, PUBLIC_URL);
  // A GET from a page of ours may be the redirect that follows its form.
  const followsForm = c.req.method === "POST" || c.req.header("sec-fetch-site") === "same-origin";
  if (url.origin !== PUBLIC_URL && followsForm) return await leaveFor(context, url, notice);
  if (notice) await leaveNotice(c, notice);
  return c.redirect(target, 303);
}
