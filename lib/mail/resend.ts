import type { ErrorResponse, Resend } from "resend";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";
import type { Mailer, SendResult } from "./mailer.ts";

const SEND_TIMEOUT = 10 * SECOND;

/** Resend's sender for accounts without a verified domain. Production must set its own. */
const TRIAL_SENDER = "NNO IAM <onboarding@resend.dev>";

const QUOTA_ERRORS = ["daily_quota_exceeded", "monthly_quota_exceeded"];

/** Resend uses these statuses both for one bad message and for a bad key or sender, and only its wording tells which. */
const MESSAGE_STATUSES = [400, 409, 413, 422];
const ABOUT_SETTINGS = /api[ _]key|`from`|from[ _](address|field)|\bsender\b|domain is not verified/i;

export function resendMailer({ RESEND_API_KEY, RESEND_BASE_URL, MAIL_FROM = TRIAL_SENDER }: Settings): Mailer {
  let client: Promise<Resend> | undefined;
  return async (mail, idempotencyKey) => {
    client ??= import("resend").then(({ Resend }) => new Resend(RESEND_API_KEY, { baseUrl: RESEND_BASE_URL }));
    const options = { idempotencyKey, signal: AbortSignal.timeout(SEND_TIMEOUT) };
    const { data, error, headers } = await (await client).emails.send({ from: MAIL_FROM, ...mail }, options);
    if (data?.id) return { outcome: "sent" };

    // The SDK passes on any JSON as the error, also a proxy's.
    const { name = "unexpected_answer", statusCode, message = "" }: Partial<Omit<ErrorResponse, "name">> & {
      name?: string;
    } = error ?? {};
    const said = String(message).replaceAll(mail.to, "<recipient>").replaceAll(RESEND_API_KEY!, "<key>").slice(0, 300);
    return {
      outcome: outcomeOf(statusCode, name, said),
      reason: `${statusCode ?? "no status"} ${name}: ${said}`,
      afterMs: (Number(headers?.["retry-after"]) || 0) * SECOND,
    };
  };
}

function outcomeOf(
  status: number | null | undefined,
  name: string,
  message: string,
): Exclude<SendResult["outcome"], "sent"> {
  if (!status || status >= 500 || status === 408 || name === "concurrent_idempotent_requests") return "failed";
  if (status === 429 && !QUOTA_ERRORS.includes(name)) return "rate-limited";
  return MESSAGE_STATUSES.includes(status) && !ABOUT_SETTINGS.test(`${name} ${message}`) ? "rejected" : "all-refused";
}
