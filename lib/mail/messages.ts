import { html } from "hono/html";
import type { Mail } from "./mailer.ts";

interface Letter {
  subject: string;
  lead: string;
  button: string;
  link: string;
  footnote: string;
}

export function verificationMail(to: string, link: string): Mail {
  return render(to, {
    subject: "Verify your email address",
    lead: `Confirm that ${to} is your address.`,
    button: "Verify address",
    link,
    footnote: "The link works for a day. If you did not sign up, do not use it: someone else has entered your address.",
  });
}

export function magicLinkMail(to: string, link: string): Mail {
  return render(to, {
    subject: "Your sign-in link",
    lead: `Sign in as ${to}.`,
    button: "Sign in",
    link,
    footnote: "The link works once, for five minutes. If you did not ask for it, ignore this mail.",
  });
}

export function passwordResetMail(to: string, link: string): Mail {
  return render(to, {
    subject: "Reset your password",
    lead: `Choose a new password for ${to}. This signs you out everywhere.`,
    button: "Reset password",
    link,
    footnote: "The link works once, for an hour. If you did not ask for it, ignore this mail.",
  });
}

/** `removed` names what was there of the ways to sign in, such as "the password". */
export function accountClaimedMail(to: string, link: string, removed: string[]): Mail {
  const all = new Intl.ListFormat("en-GB").format([...removed, "all earlier sessions", "any CLI logins and API keys"]);
  return render(to, {
    subject: "Earlier ways into your account were removed",
    lead: `You have just shown that ${to} is yours. Its account was never verified, so someone else could have made ` +
      `it. To be safe, we removed ${all}.`,
    button: "Open your account",
    link,
    footnote: "If you made the account yourself, set up again what you need. Your organizations are unchanged.",
  });
}

export function invitationMail(
  to: string,
  link: string,
  from: { inviter: string; organization: string; role: string },
): Mail {
  const organization = oneLine(from.organization);
  return render(to, {
    subject: `You are invited to join ${organization}`,
    lead: `${oneLine(from.inviter)} invited you to join ${organization} as ${from.role}.`,
    button: "View invitation",
    link,
    footnote: "The invitation is open for seven days.",
  });
}

/** Users' text must not start a header or a line of its own, or steer a terminal. */
function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, " ");
}

function render(to: string, { subject, lead, button, link, footnote }: Letter): Mail {
  // deno-fmt-ignore
  const page = html`<!doctype html>
<html lang="en">
<body style="margin:0;padding:32px 16px;background:#f6f7f9;font:16px/1.5 system-ui,sans-serif;color:#1b1f27">
<div style="max-width:480px;margin:auto;padding:32px;background:#fff;border-radius:12px">
<h1 style="margin:0 0 16px;font-size:20px">${subject}</h1>
<p>${lead}</p>
<p style="margin:24px 0"><a href="${link}" style="padding:12px 20px;border-radius:8px;background:#3b4fd8;color:#fff;text-decoration:none">${button}</a></p>
<p style="margin:0;font-size:14px;color:#596070">${footnote}</p>
</div>
</body>
</html>`;
  return { to, subject, text: `${lead}\n\n${button}: ${link}\n\n${footnote}`, html: String(page) };
}
