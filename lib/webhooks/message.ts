/** One request to an endpoint, as Standard Webhooks 1.0.0 describes it. */
import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import type { Instance } from "../core/instance.ts";
import type { AuditEvent } from "../core/resources/audit_events.ts";
import { guardedFetch, OutboundError } from "../outbound/client.ts";
import { DAY, hasPassed, isoTime, SECOND, unixSeconds } from "../support/time.ts";
import type { Attempt } from "./resources/deliveries.ts";
import type { Webhook } from "./resources/webhooks.ts";

const SECRET_PREFIX = "whsec_";
const MAX_ANSWER_TIME = 15 * SECOND;
const MAX_RETRY_AFTER = DAY;
/** A short body is read, though it is not used, so that its connection can be kept. */
const CLIENT = { timeoutMs: MAX_ANSWER_TIME, maxBytes: 16_384, truncate: true, keepAlive: true };

export interface Sent {
  attempt: Attempt;
  /** The time that a failure's `Retry-After` names. */
  notBefore?: number;
}

export function newSecret(): string {
  return SECRET_PREFIX + randomBytes(32).toString("base64");
}

export function succeeded({ responseStatus }: Attempt): boolean {
  return responseStatus !== null && responseStatus >= 200 && responseStatus < 300;
}

export async function sendEvent(instance: Instance, webhook: Webhook, event: AuditEvent): Promise<Sent> {
  const { settings, now } = instance;
  const began = now();
  const body = JSON.stringify({ type: event.type, timestamp: event.time, data: event });
  const timestamp = String(unixSeconds(began));
  const signatures = secretsOf(instance, webhook).map((secret) => sign(secret, `${event.id}.${timestamp}.${body}`));
  const headers = {
    "content-type": "application/json",
    "user-agent": "nno-iam",
    "webhook-id": event.id,
    "webhook-timestamp": timestamp,
    "webhook-signature": signatures.join(" "),
  };
  const attempt = (responseStatus: number | null, error: string | null): Attempt => ({
    at: isoTime(began),
    durationMs: now() - began,
    responseStatus,
    error,
  });
  try {
    const fetch = guardedFetch(settings, CLIENT);
    const answer = await fetch(webhook.url, { method: "POST", headers, body });
    const notBefore = answer.ok ? undefined : timeAskedFor(answer.headers.get("retry-after"), now());
    return { attempt: attempt(answer.status, null), notBefore };
  } catch (error) {
    if (!(error instanceof OutboundError)) throw error;
    return { attempt: attempt(null, error.message) };
  }
}

function secretsOf({ keyring, now }: Instance, { secret, previousSecret, previousSecretExpiresAt }: Webhook): string[] {
  const overlaps = previousSecret && !hasPassed(previousSecretExpiresAt, now());
  return (overlaps ? [secret, previousSecret] : [secret]).map((sealed) => keyring.open(sealed));
}

function sign(secret: string, content: string): string {
  const key = Buffer.from(secret.slice(SECRET_PREFIX.length), "base64");
  return `v1,${createHmac("sha256", key).update(content).digest("base64")}`;
}

/** Seconds or a date, by RFC 9110, section 10.2.3. */
function timeAskedFor(retryAfter: string | null, now: number): number | undefined {
  const time = /^\d+$/.test(retryAfter ?? "") ? now + Number(retryAfter) * SECOND : Date.parse(retryAfter ?? "");
  return time > now ? Math.min(time, now + MAX_RETRY_AFTER) : undefined;
}
