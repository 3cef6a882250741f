/** Mail commits with the change that causes it, as a job. It is tried at once, and again until its link expires. */
import { meta } from "../../kv/meta.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Row } from "../../kv/table.ts";
import type { Change } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { enqueue, type JobKind, type Retry } from "../core/jobs/job_kind.ts";
import { type Job, jobs } from "../core/resources/jobs.ts";
import { brandOf } from "../settings/brand.ts";
import { type Letter, renderLetter } from "./letter.ts";
import { mailerOf } from "./mailer.ts";

export interface MailOptions {
  /** When it is no longer worth sending. */
  expiresAt: number;
  /** By default it goes first: someone is waiting for it. */
  urgency?: Job["urgency"];
  /** It is dropped unless this row still has these fields. */
  onlyWhile?: { resource: string; id: string; has: Row };
}

type QueuedMail = Omit<MailOptions, "urgency">;

/** The name of a record that stands from when all mail is refused until one is taken again. */
const REFUSAL = "mail-refusal";

export type MailState = "ok" | "delayed" | "refused";

export const mailJob: JobKind<QueuedMail> = { name: "mail", atOnce: 8, run: deliver };

export async function mailState(reader: Reader): Promise<MailState> {
  const [refusal, failing] = await Promise.all([
    reader.get(meta, REFUSAL),
    reader.take(jobs.indexes.failing_by_kind, 1, { prefix: [mailJob.name] }),
  ]);
  return refusal ? "refused" : failing.length > 0 ? "delayed" : "ok";
}

export async function queueMail(
  change: Change,
  letter: Letter,
  { urgency = "high", ...queued }: MailOptions,
): Promise<void> {
  const mail = renderLetter(letter, brandOf(change.instance.settings));
  await enqueue(change, mailJob, queued, { urgency, secret: change.instance.keyring.seal(JSON.stringify(mail)) });
}

async function deliver(instance: Instance, { id: mailId, payload, secret }: Job<QueuedMail>): Promise<Retry | void> {
  const { keyring, log, now } = instance;
  if (payload.expiresAt <= now()) return log("warn", "A mail expired before it could be sent", { mailId });
  if (await isWithdrawn(instance, payload)) return log("info", "A mail was withdrawn before it was sent", { mailId });

  const result = await mailerOf(instance)(JSON.parse(keyring.open(secret!)), mailId);
  if (result.outcome === "sent") return await noteRefusal(instance, null);
  const { outcome, reason } = result;
  if (outcome === "rejected") return log("error", "A mail was refused, and is dropped", { mailId, reason });
  if (outcome === "all-refused") {
    log("error", "All mail is refused, and waits for a mended key, sender or quota", { mailId, reason });
    await noteRefusal(instance, reason);
  } else log("warn", "A mail will be retried", { mailId, reason });
  return { afterMs: result.afterMs, pausesKind: outcome === "rate-limited" };
}

async function isWithdrawn({ store, catalog }: Instance, { onlyWhile }: QueuedMail): Promise<boolean> {
  if (!onlyWhile) return false;
  const row = await store.get(catalog.resourceNamed(onlyWhile.resource), onlyWhile.id);
  return Object.entries(onlyWhile.has).some(([field, value]) => row?.[field] !== value);
}

function noteRefusal({ store }: Instance, reason: string | null): Promise<void> {
  return store.transact(async (tx) => {
    const refusal = await tx.get(meta, REFUSAL);
    if (refusal && !reason) await tx.delete(meta, refusal);
    if (!refusal && reason) await tx.put(meta, { name: REFUSAL, value: reason });
  });
}
