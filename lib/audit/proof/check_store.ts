/** Checks the log in a store, which may be in use. It writes nothing. */
import type { Keyring } from "../../../kv/keyring.ts";
import type { Store } from "../../../kv/store.ts";
import { ref } from "../../../kv/table.ts";
import { digestOf, isAuthentic } from "../../core/pending_events.ts";
import { type AuditEvent, auditEvents } from "../../core/resources/audit_events.ts";
import { pendingEvents } from "../../core/resources/pending_events.ts";
import { excerptsOf } from "../cursors.ts";
import { auditExcerpts } from "../resources/excerpts.ts";
import { deriveSealKeys } from "../seal_keys.ts";
import { newestSeal, oldestKept, type SealWithEvents } from "../sealed_log.ts";
import { Chain, editedEvent, type Fault, nameOf, type ProofOptions, removedEvent, type Summary } from "./chain.ts";
import { keptLog } from "./kept_log.ts";
import { StraySearch } from "./strays.ts";

type Report = ProofOptions["report"];

export async function checkStoredLog(
  store: Store,
  keyring: Keyring,
  options: ProofOptions,
): Promise<Summary & { pending: number }> {
  const { report } = options;
  const keys = deriveSealKeys(keyring);
  const chain = new Chain(options);
  const strays = new StraySearch(store, keyring);
  for await (const group of keptLog(store)) {
    const intact: SealWithEvents[] = [];
    for (const { seal, events } of group) {
      const key = chain.add(seal)?.key;
      if (key && !keys.some(({ publicKey }) => publicKey === key)) {
        report({ kind: "key", message: `${nameOf(seal)} is signed by a key that is not this store's` });
      }
      const faults = faultsIn(seal.entries, events, nameOf(seal));
      if (faults.length === 0) intact.push({ seal, events });
      faults.forEach(report);
      strays.note(seal);
    }
    await checkExcerpts(store, intact, report);
  }
  const summary = chain.end();
  const pending = await checkPending(store, keyring, report);
  await strays.find(report);
  return { ...summary, pending };
}

function faultsIn(entries: [id: string, digest: string][], events: (AuditEvent | null)[], where: string): Fault[] {
  return entries.flatMap(([id, digest], i) => {
    if (!events[i]) return removedEvent(id, where);
    return digestOf(events[i]) === digest ? [] : editedEvent(id, where);
  });
}

/** Without its excerpt, an event would be in the log and not in its organization's feed. */
async function checkExcerpts(store: Store, seals: SealWithEvents[], report: Report): Promise<void> {
  const expected = seals.flatMap(({ seal, events }) => excerptsOf(seal, events.map((event) => event!.orgId)));
  const found = await store.getMany(expected.map(({ orgId, sealId }) => ref(auditExcerpts, orgId, sealId)));
  for (const { orgId, sealId: id } of expected.filter((excerpt, i) => digestOf(excerpt) !== digestOf(found[i]))) {
    if (+id < oldestKept(await newestSeal(store))) continue;
    report({ kind: "excerpt", message: `the feed of organization ${orgId} differs from ${nameOf({ id })}` });
  }
}

/** Gives the number of events that wait for a seal. */
async function checkPending(store: Store, keyring: Keyring, report: Report): Promise<number> {
  let count = 0;
  for await (const batch of store.batches(pendingEvents.primary)) {
    const stubs = batch.flatMap(({ row }) => isAuthentic(keyring, row) ? row.events : []);
    const events = await store.getMany(stubs.map(({ id }) => ref(auditEvents, id)));
    faultsIn(stubs.map(({ id, digest }) => [id, digest]), events, "a pending row").forEach(report);
    count += stubs.length;
  }
  return count;
}
