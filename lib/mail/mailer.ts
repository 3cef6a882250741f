import { perInstance } from "../core/instance.ts";
import { resendMailer } from "./resend.ts";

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

/** Makes one attempt. Attempts with the same key deliver once. */
export type Mailer = (mail: Mail, idempotencyKey: string) => Promise<SendResult>;

export const mailerOf = perInstance(({ settings, print }): Mailer =>
  settings.RESEND_API_KEY ? resendMailer(settings) : printingMailer(print)
);

function printingMailer(print: (text: string) => void): Mailer {
  return ({ to, subject, text }) => {
    print(
      `\n--- Mail (printed, because RESEND_API_KEY is not set) ---\nTo: ${to}\nSubject: ${subject}\n\n${text}\n---\n`,
    );
    return Promise.resolve({ outcome: "sent" });
  };
}
