import type { Transporter } from "nodemailer";
import { brandOf } from "../settings/brand.ts";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";
import type { Mailer, SendResult } from "./mailer.ts";

const TIMEOUT = 10 * SECOND;
/** A server may scan a message before it answers, and giving up then would send a second copy. */
const ANSWER_TIMEOUT = 60 * SECOND;

/** Servers use the same codes for a bad message and for bad settings, and only their wording tells which. */
const ABOUT_SETTINGS = /relay(ing)? |authenticat|\bsender\b|\bfrom\b.*(address|domain)|not verified|sending quota/i;
const ABOUT_RATE = /\brate\b|throttl|too many (messages|connections)/i;

interface SmtpError extends Error {
  code?: string;
  /** The command that was refused. */
  command?: string;
  responseCode?: number;
}

export function smtpMailer(settings: Settings): Mailer {
  const url = new URL(settings.SMTP_URL!);
  const { hostname } = new URL(settings.PUBLIC_URL);
  const from = settings.MAIL_FROM ?? { name: brandOf(settings).name, address: `no-reply@${hostname}` };
  let transport: Promise<Transporter> | undefined;

  return async (mail, idempotencyKey) => {
    transport ??= import("nodemailer").then(({ createTransport }) => createTransport(optionsFor(url)));
    try {
      // SMTP has no idempotency key, but many mailboxes show only one of two messages with the same id.
      await (await transport).sendMail({ from, ...mail, messageId: `<${idempotencyKey}@${hostname}>` });
      return { outcome: "sent" };
    } catch (thrown) {
      const error = thrown as SmtpError;
      // Servers quote the recipient, whole or in any case, and a filter may quote a link.
      const said = error.message.replace(/https?:\/\/\S+/g, "<link>").replace(/\S+@\S+/g, "<address>").slice(0, 300);
      return { outcome: outcomeOf(error, said), reason: `${error.code ?? error.name}: ${said}` };
    }
  };
}

/** The URL's query may set any of nodemailer's options, and goes before these. */
function optionsFor(url: URL): object {
  const staysOnMachine = ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
  return {
    url: url.href,
    // Without this, whoever strips STARTTLS from the server's answer is sent the password and the links.
    requireTLS: !staysOnMachine,
    dnsTimeout: TIMEOUT,
    connectionTimeout: TIMEOUT,
    greetingTimeout: TIMEOUT,
    socketTimeout: ANSWER_TIMEOUT,
  };
}

function outcomeOf({ code, command, responseCode }: SmtpError, said: string): Exclude<SendResult["outcome"], "sent"> {
  if (!responseCode) return code === "EAUTH" || /certificate|UnknownIssuer/i.test(said) ? "all-refused" : "failed";
  if (responseCode < 500) return command !== "RCPT TO" && ABOUT_RATE.test(said) ? "rate-limited" : "failed";
  const aboutMessage = (command === "RCPT TO" || command === "DATA") && responseCode !== 530;
  return aboutMessage && !ABOUT_SETTINGS.test(said) ? "rejected" : "all-refused";
}
