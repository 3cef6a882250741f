import type { Resend } from "resend";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";

export interface Mail {
  to: string;
  subject: string;
  text: string;
  html: string;
}

export type SendResult =
  | { outcome: "sent" }
  | { outcome: "retry"; reason: string; notBeforeMs: number }
  /** `everyMail` when the cause is the key, the sender or the quota, and not this one message. */
  | { outcome: "refused"; reason: string; everyMail: boolean };

/** Makes one attempt. Attempts with the same key deliver once. */
export type Mailer = (mail: Mail, idempotencyKey: string) => Promise<SendResult>;

export const SEND_TIMEOUT = 10 * SECOND;

/** Resend's sender for accounts without a verified domain. Production must set its own. */
const TRIAL_SENDER = "NNO IAM <onboarding@resend.dev>";

const QUOTA_ERRORS = ["daily_quota_exceeded", "monthly_quota_exceeded"];

export function createMailer(settings: Settings, print: (text: string) => void): Mailer {
  return settings.RESEND_API_KEY ? resendMailer(settings) : printingMailer(print);
}

function printingMailer(print: (text: string) => void): Mailer {
  return ({ to, subject, text }) => {
    print(
      `\n--- Mail (printed, because RESEND_API_KEY is not set) ---\nTo: ${to}\nSubject: ${subject}\n\n${text}\n---\n`,
    );
    return Promise.resolve({ outcome: "sent" });
  };
}

function resendMailer({ RESEND_API_KEY, RESEND_BASE_URL, MAIL_FROM = TRIAL_SENDER }: Settings): Mailer {
  let client: Promise<Resend> | undefined;
  return async (mail, idempotencyKey) => {
    client ??= import("resend").then(({ Resend }) => new Resend(RESEND_API_KEY, { baseUrl: RESEND_BASE_URL }));
    const options = { idempotencyKey, signal: AbortSignal.timeout(SEND_TIMEOUT) };
    const { data, error, headers } = await (await client).emails.send({ from: MAIL_FROM, ...mail }, options);
    if (data?.id) return { outcome: "sent" };

    // The SDK passes on any JSON as the error, also a proxy's.
    const { name = "unexpected_answer", statusCode } = error ?? {};
    const reason = `${statusCode ?? "no status"} ${name}`;
    const passing = !statusCode || statusCode >= 500 || statusCode === 408 ||
      (statusCode === 429 && !QUOTA_ERRORS.includes(name)) || name === "concurrent_idempotent_requests";
    if (!passing) return { outcome: "refused", reason, everyMail: [401, 403, 429].includes(statusCode) };
    return { outcome: "retry", reason, notBeforeMs: (Number(headers?.["retry-after"]) || 0) * SECOND };
  };
}
