/** Mail commits with the change that causes it, is tried at once, and is retried until its link expires. */
import type { Reader } from "../../kv/reader.ts";
import type { QueuedMail } from "../../kv/records.ts";
import { invitations, meta, outbox } from "../../kv/schema.ts";
import { ref } from "../../kv/table.ts";
import type { Change } from "../change.ts";
import type { Instance } from "../core/instance.ts";
import { DAY, hasPassed, isoTime, MINUTE, SECOND } from "../support/time.ts";
import { type Mail, SEND_TIMEOUT } from "./mailer.ts";

/** While an attempt may be under way, no sweep starts another. */
const ATTEMPT_LEASE = 3 * SEND_TIMEOUT;
const FIRST_RETRY_DELAY = 5 * SECOND;
const MAX_RETRY_DELAY = 10 * MINUTE;

/** The name of a record that stands from when Resend refuses all mail until it takes one again. */
const REFUSAL = "mail-refusal";

export type MailState = "ok" | "delayed" | "refused";

export async function mailState(reader: Reader): Promise<MailState> {
  const [refusal, failing] = await Promise.all([
    reader.get(meta, REFUSAL),
    reader.take(outbox.indexes.failing_by_id, 1),
  ]);
  return refusal ? "refused" : failing.length > 0 ? "delayed" : "ok";
}

export async function queueMail(
  change: Change,
  mail: Mail,
  expiresAt: number,
  invitationId: string | null = null,
): Promise<void> {
  await change.tx.insert(outbox, {
    id: crypto.randomUUID(),
    message: change.instance.keyring.seal(JSON.stringify(mail)),
    invitationId,
    failures: 0,
    nextAttemptAt: isoTime(change.now + ATTEMPT_LEASE),
    expiresAt: isoTime(expiresAt),
  });
}

/** Makes one attempt, for which the caller holds the lease. */
export async function deliverMail(instance: Instance, queued: QueuedMail): Promise<void> {
  const { store, keyring, log, now } = instance;
  const result = await instance.mailer(JSON.parse(keyring.open(queued.message)), queued.id);
  if (result.outcome === "refused") log("error", "Resend refused a mail", { mailId: queued.id, reason: result.reason });
  if (result.outcome === "retry") log("warn", "A mail will be retried", { mailId: queued.id, reason: result.reason });

  await store.transact(async (tx) => {
    const [current, refusal] = await tx.getMany([ref(outbox, queued.id), ref(meta, REFUSAL)]);
    if (refusal && result.outcome === "sent") await tx.delete(meta, refusal);
    if (!refusal && result.outcome === "refused" && result.everyMail) {
      await tx.put(meta, { name: REFUSAL, value: result.reason });
    }
    if (!current) return;
    if (result.outcome !== "retry") return await tx.delete(outbox, current);
    const backoff = Math.min(FIRST_RETRY_DELAY * 2 ** current.failures, MAX_RETRY_DELAY);
    const nextAttemptAt = isoTime(now() + Math.max(backoff, Math.min(result.notBeforeMs, DAY)));
    await tx.put(outbox, { ...current, failures: current.failures + 1, nextAttemptAt });
  });
}

export async function retryDueMail(instance: Instance): Promise<void> {
  for await (const due of instance.store.walk(outbox.indexes.by_next_attempt, { before: isoTime(instance.now()) })) {
    const leased = await lease(instance, due.id);
    if (leased) await deliverMail(instance, leased);
  }
}

/** Null when another instance has the mail, or when it is no longer worth sending. */
function lease({ store, now }: Instance, id: string): Promise<QueuedMail | null> {
  return store.transact(async (tx) => {
    const queued = await tx.get(outbox, id);
    if (!queued || !hasPassed(queued.nextAttemptAt, now())) return null;
    const withdrawn = queued.invitationId && (await tx.get(invitations, queued.invitationId))?.status !== "pending";
    if (withdrawn || hasPassed(queued.expiresAt, now())) {
      await tx.delete(outbox, queued);
      return null;
    }
    return await tx.put(outbox, { ...queued, nextAttemptAt: isoTime(now() + ATTEMPT_LEASE) });
  });
}
