import type { Letter } from "./letter.ts";

export function verificationMail(to: string, link: string): Letter {
  return {
    to,
    subject: "Verify your email address",
    lead: `Confirm that ${to} is your address.`,
    action: { button: "Verify address", link },
    footnote: "The link works for a day. If you did not sign up, do not use it: someone else has entered your address.",
  };
}

export function magicLinkMail(to: string, link: string): Letter {
  return {
    to,
    subject: "Your sign-in link",
    lead: `Sign in as ${to}.`,
    action: { button: "Sign in", link },
    footnote: "The link works once, for five minutes. If you did not ask for it, ignore this mail.",
  };
}

export function passwordResetMail(to: string, link: string): Letter {
  return {
    to,
    subject: "Reset your password",
    lead: `Choose a new password for ${to}. This signs you out everywhere.`,
    action: { button: "Reset password", link },
    footnote: "The link works once, for an hour. If you did not ask for it, ignore this mail.",
  };
}

export function addressChangeMail(to: string, link: string, present: string): Letter {
  return {
    to,
    subject: "Confirm your new email address",
    lead: `Confirm that the account of ${present} is yours, and should use ${to} from now on.`,
    action: { button: "Confirm address", link },
    footnote:
      "The link works once, for an hour. If you did not ask for it, do not use it: someone else has entered your address.",
  };
}

export function addressSetMail(to: string, link: string): Letter {
  return {
    ...verificationMail(to, link),
    lead: `Our support team has changed an account's address to ${to}. Confirm that it is yours.`,
    footnote: "The link works for a day. If you did not ask for this change, do not use it.",
  };
}

export function accountDeletionMail(to: string, link: string): Letter {
  return {
    to,
    subject: "Confirm that your account should be deleted",
    lead: `You asked us to delete the account of ${to}. This cannot be undone.`,
    action: { button: "Delete account", link },
    footnote:
      "The link works for an hour. If you did not ask for it, someone else is signed in as you: change your password.",
  };
}

/** It has no link, so that a forged one stands out. */
export function securityNotice(
  to: string,
  news: string[],
  { at, newAddress }: { at: number; newAddress?: string },
): Letter {
  const time = new Date(at).toUTCString().replace(/:\d\d GMT/, " UTC");
  const address = newAddress ? `The account of ${to} now uses ${newAddress}` : `This is about the account of ${to}`;
  return {
    to,
    subject: news[0],
    lead: `${news.join(". ")}. ${address}. The change was made on ${time}.`,
    footnote: `If you did this or asked for it, all is well. If not, ${
      newAddress ? "" : "reset your password and "
    }contact support at once.`,
  };
}

/** `removed` names what was there of the ways to sign in, such as "the password". */
export function accountClaimedMail(to: string, link: string, removed: string[]): Letter {
  const all = new Intl.ListFormat("en-GB").format([...removed, "all earlier sessions", "any CLI logins and API keys"]);
  return {
    to,
    subject: "Earlier ways into your account were removed",
    lead: `You have just shown that ${to} is yours. Its account was never verified, so someone else could have made ` +
      `it. To be safe, we removed ${all}.`,
    action: { button: "Open your account", link },
    footnote: "If you made the account yourself, set up again what you need. Your organizations are unchanged.",
  };
}

export function invitationMail(
  to: string,
  link: string,
  from: { inviter: string; organization: string; role: string },
): Letter {
  const organization = oneLine(from.organization);
  return {
    to,
    subject: `You are invited to join ${organization}`,
    lead: `${oneLine(from.inviter)} invited you to join ${organization} as ${from.role}.`,
    action: { button: "View invitation", link },
    footnote: "The invitation is open for seven days.",
  };
}

/** Users' text must not start a header or a line of its own, or steer a terminal. */
function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, " ");
}
