import { perInstance } from "../core/instance.ts";
import type { Settings } from "../settings/settings.ts";
import { resendMailer } from "./resend.ts";
import { smtpMailer } from "./smtp.ts";

export interface Mail {
  to: string;
  subject: string;
  text: string;
  html: string;
}

export type SendResult = { outcome: "sent" } | {
  /** `rejected` is about this one message, and final. `all-refused` is about the key, the sender or the quota. */
  outcome: "failed" | "rate-limited" | "rejected" | "all-refused";
  /** For the log, so without the recipient's address. */
  reason: string;
  afterMs?: number;
};

/** Makes one attempt. All attempts at one mail have the same key. */
export type Mailer = (mail: Mail, idempotencyKey: string) => Promise<SendResult>;

export const mailerOf = perInstance(({ settings, print }): Mailer =>
  mailIsPrinted(settings) ? printingMailer(print) : settings.SMTP_URL ? smtpMailer(settings) : resendMailer(settings)
);

export function mailIsPrinted({ SMTP_URL, RESEND_API_KEY }: Settings): boolean {
  return !SMTP_URL && !RESEND_API_KEY;
}

function printingMailer(print: (text: string) => void): Mailer {
  return ({ to, subject, text }) => {
    const heading = "--- Mail (printed, because neither SMTP_URL nor RESEND_API_KEY is set) ---";
    print(`\n${heading}\nTo: ${to}\nSubject: ${subject}\n\n${text}\n---\n`);
    return Promise.resolve({ outcome: "sent" });
  };
}
