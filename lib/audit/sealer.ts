/** Seals events in the order of their arrival. Only sealers race each other, for the next number. */
import { StoreMismatchError } from "../../kv/errors.ts";
import { readKeyring } from "../../kv/keyring.ts";
import { keyPart } from "../../kv/keys.ts";
import type { Transaction } from "../../kv/transaction.ts";
import type { Instance } from "../core/instance.ts";
import { jobQueueOf } from "../core/jobs/queue.ts";
import { digestOf, isAuthentic } from "../core/pending_events.ts";
import { jobs } from "../core/resources/jobs.ts";
import {
  type EventStub,
  OLDEST_FIRST,
  type PendingEvents,
  pendingEvents,
  timeOfPendingId,
} from "../core/resources/pending_events.ts";
import { HOUR, isoTime } from "../support/time.ts";
import { excerptsOf } from "./cursors.ts";
import { auditExcerpts } from "./resources/excerpts.ts";
import { auditSeals, type Seal, sealId } from "./resources/seals.ts";
import { ownStatement, sealKeysOf } from "./seal_keys.ts";
import { newestSeal } from "./sealed_log.ts";
import { digestOfText, NO_SEAL, type Statement, textOf } from "./statement.ts";

export const EVENTS_PER_SEAL = 500;
/** Of a commit's room for keys, what its pending rows and excerpts may take. At `KEY_OVERHEAD` each, their number fits too. */
const KEY_BYTES_PER_SEAL = 60 * 1024;
const KEY_OVERHEAD = 64;
/** Retention keeps a seal for its newest event, so that must not be much newer than the others. */
const LONGEST_SPAN = HOUR;

/** Seals all that is pending. False if nothing was, which has cost one call to the store. */
export async function sealPending(instance: Instance): Promise<boolean> {
  if ((await instance.store.takeRefs(pendingEvents.primary, 1)).length === 0) return false;
  while (await sealNext(instance));
  return true;
}

/** Makes a seal, if events wait or `keepFrom` is past the oldest seal kept. True if more events wait. */
export async function sealNext(instance: Instance, keepFrom: number = 1): Promise<boolean> {
  const { store, catalog, log } = instance;
  const { tx, seal, forged, more } = await store.transact(async (tx) => {
    // In this order: rows that were read before the newest seal might be in it.
    const newest = await newestSeal(tx);
    const last = newest && { ...await requireOwn(instance, newest), digest: digestOfText(newest.text) };
    const { events, forged, more } = await takePending(instance, tx);
    if (events.length === 0 && keepFrom <= (last?.oldest ?? 1)) return { tx, seal: null, forged, more };

    // The next number is also free once retention has dropped it.
    if (newest) await tx.guard(auditSeals, newest.id);
    const seal = await tx.insert(auditSeals, sealAfter(instance, last, events, keepFrom));
    for (const excerpt of excerptsOf(seal, events.map(({ orgId }) => orgId))) await tx.insert(auditExcerpts, excerpt);
    await catalog.runFollowers(tx, { table: auditSeals, before: null, after: seal }, instance.now());
    return { tx, seal, forged, more };
  });
  if (seal) log("info", "Sealed the audit log", { seal: seal.text, signature: seal.signature });
  for (const { id } of forged) log("error", "Dropped pending audit events that no instance wrote", { pendingId: id });
  void jobQueueOf(instance).wake(tx.changes(jobs).flatMap(({ after }) => after ?? []));
  return more && tx.allChanges().length > 0;
}

/** To build on a forged seal would be to vouch for it, and for the seals that it says retention has dropped. */
export async function requireOwn(instance: Instance, newest: Seal): Promise<Statement> {
  const statement = ownStatement(sealKeysOf(instance), newest);
  if (statement) return statement;
  await requireCurrentKeyring(instance);
  throw new Error(`The newest seal, ${newest.id}, was not made by this service: run nno-iam audit verify`);
}

/** What looks forged may be the work of an instance with a newer secret. */
async function requireCurrentKeyring({ store, settings, keyring }: Instance): Promise<void> {
  const stored = await readKeyring(store, [settings.BETTER_AUTH_SECRET]);
  if (stored?.version !== keyring.version) {
    throw new StoreMismatchError("BETTER_AUTH_SECRET was changed on another instance: restart this one");
  }
}

/** Deletes the rows that one seal has room for. */
async function takePending(
  instance: Instance,
  tx: Transaction,
): Promise<{ events: EventStub[]; forged: PendingEvents[]; more: boolean }> {
  const rows = await tx.take(pendingEvents.primary, EVENTS_PER_SEAL, OLDEST_FIRST);
  const [events, forged]: [EventStub[], PendingEvents[]] = [[], []];
  const orgIds = new Set<string | null>([null]);
  let firstAt: number | undefined;
  let keyBytes = 0;
  for (const row of rows) {
    const isOwn = isAuthentic(instance.keyring, row);
    keyBytes += bytesOfKey(String(row.id));
    for (const { orgId } of isOwn ? row.events : []) {
      if (!orgIds.has(orgId)) keyBytes += bytesOfKey(orgId!);
      orgIds.add(orgId);
    }
    if (keyBytes > KEY_BYTES_PER_SEAL) return { events, forged, more: true };
    if (isOwn) {
      const at = timeOfPendingId(row.id);
      firstAt ??= at;
      const fits = events.length + row.events.length <= EVENTS_PER_SEAL && at - firstAt <= LONGEST_SPAN;
      if (!fits) return { events, forged, more: true };
      events.push(...row.events);
    } else if (forged.push(row) === 1) await requireCurrentKeyring(instance);
    await tx.delete(pendingEvents, row);
  }
  return { events, forged, more: rows.length === EVENTS_PER_SEAL };
}

function bytesOfKey(part: string): number {
  return KEY_OVERHEAD + keyPart(part).length;
}

function sealAfter(
  instance: Instance,
  last: (Statement & { digest: string }) | null,
  events: EventStub[],
  keepFrom: number,
): Seal {
  const [key, ...formerKeys] = sealKeysOf(instance);
  const entries: Seal["entries"] = events.map(({ id, digest }) => [id, digest]);
  const number = (last?.number ?? 0) + 1;
  const text = textOf({
    number,
    time: isoTime(instance.now()),
    oldest: Math.max(keepFrom, last?.oldest ?? 1),
    events: entries.length,
    list: digestOf(entries),
    previous: last?.digest ?? NO_SEAL,
    key: key.publicKey,
  });
  const handover = formerKeys.find(({ publicKey }) => publicKey === last?.key)?.sign(text) ?? null;
  return { id: sealId(number), text, signature: key.sign(text), handover, entries };
}
