/** Sets a letter in the brand, as text and as a page. */
import { html } from "hono/html";
import type { Brand } from "../settings/brand.ts";
import { textOn } from "../support/colors.ts";
import type { Mail } from "./mailer.ts";

export interface Letter {
  to: string;
  subject: string;
  lead: string;
  action?: { button: string; link: string };
  footnote: string;
}

export function renderLetter({ to, subject, lead, action, footnote }: Letter, { name, logoUrl, color }: Brand): Mail {
  // deno-fmt-ignore
  const page = html`<!doctype html>
<html lang="en">
<body style="margin:0;padding:32px 16px;background:#f6f7f9;font:16px/1.5 system-ui,sans-serif;color:#1b1f27">
<div style="max-width:480px;margin:auto;padding:32px;background:#fff;border-top:4px solid ${color};border-radius:12px">
<p style="margin:0 0 24px;font-weight:650">${logoUrl && html`<img src="${logoUrl}" alt="" height="24" style="margin-right:10px;vertical-align:middle">`}${name}</p>
<h1 style="margin:0 0 16px;font-size:20px">${subject}</h1>
<p>${lead}</p>
${action && html`<p style="margin:24px 0"><a href="${action.link}" style="display:inline-block;padding:10px 20px;border:1px solid #00000026;border-radius:8px;background:${color};color:${textOn(color)};text-decoration:none">${action.button}</a></p>`}
<p style="margin:0;font-size:14px;color:#596070">${footnote}</p>
</div>
</body>
</html>`;
  const paragraphs = [lead, ...action ? [`${action.button}: ${action.link}`] : [], footnote, `-- \n${name}`];
  return { to, subject, text: paragraphs.join("\n\n"), html: String(page) };
}
