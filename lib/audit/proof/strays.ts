/**
 * Finds the stored events that no seal lists, or that two do. An event does not name its seal, and all ids would not
 * fit in memory. But seals are nearly in the order of ids, so a stretch of events is held against the few that span it.
 */
import type { Keyring } from "../../../kv/keyring.ts";
import type { Listed } from "../../../kv/reader.ts";
import type { Store } from "../../../kv/store.ts";
import { digestOf, isAuthentic } from "../../core/pending_events.ts";
import { auditEvents } from "../../core/resources/audit_events.ts";
import { pendingEvents } from "../../core/resources/pending_events.ts";
import type { Seal } from "../resources/seals.ts";
import { deriveSealKeys, intactStatement } from "../seal_keys.ts";
import { sealsBetween } from "../sealed_log.ts";
import type { ProofOptions } from "./chain.ts";

const EVENTS_PER_STRETCH = 20_000;

/** Consecutive seals, and the ids between which their events lie. */
interface Run {
  first: number;
  last: number;
  lowestId: string;
  highestId: string;
  events: number;
}

export class StraySearch {
  #store: Store;
  #keyring: Keyring;
  #stretch: number;
  #runs: Run[] = [];

  constructor(store: Store, keyring: Keyring, stretch: number = EVENTS_PER_STRETCH) {
    this.#store = store;
    this.#keyring = keyring;
    this.#stretch = stretch;
  }

  /** Takes each seal that is checked, in order. */
  note({ id, entries }: Seal): void {
    let run = this.#runs.at(-1);
    if (!run || run.events >= this.#stretch / 4) {
      this.#runs.push(run = { first: +id, last: +id, lowestId: "\x7f", highestId: "", events: 0 });
    }
    run.last = +id;
    run.events += entries.length;
    for (const [eventId] of entries) {
      if (eventId < run.lowestId) run.lowestId = eventId;
      if (eventId > run.highestId) run.highestId = eventId;
    }
  }

  async find(report: ProofOptions["report"]): Promise<void> {
    const stretch: Listed[] = [];
    for await (const refs of this.#store.refBatches(auditEvents.primary)) {
      stretch.push(...refs);
      while (stretch.length >= this.#stretch) await this.#findIn(stretch.splice(0, this.#stretch), report);
    }
    if (stretch.length > 0) await this.#findIn(stretch, report);
  }

  async #findIn(stretch: Listed[], report: ProofOptions["report"]): Promise<void> {
    const [[lowest], [highest]] = [stretch[0].parts, stretch[stretch.length - 1].parts];
    const unlisted = new Map(stretch.map((event) => [event.parts[0], event]));
    const stored = new Set(unlisted.keys());
    for (const { first, last } of this.#runs.filter((run) => run.lowestId <= highest && run.highestId >= lowest)) {
      for await (const { entries } of sealsBetween(this.#store, first, last)) {
        for (const [id] of entries) {
          if (!unlisted.delete(id) && stored.has(id)) {
            report({ kind: "inserted", message: `event ${id} is sealed twice` });
          }
        }
      }
    }
    if (unlisted.size === 0) return;

    // In this order, which is the one in which an event moves.
    for await (const row of this.#store.walk(pendingEvents.primary)) {
      if (isAuthentic(this.#keyring, row)) { for (const { id } of row.events) unlisted.delete(id); }
    }
    const digests = new Map<string, string>();
    for await (const [id, digest] of this.#entriesOfOtherSeals()) if (unlisted.has(id)) digests.set(id, digest);
    // Retention may have taken one with its seal by now.
    const events = await this.#store.getMany([...unlisted.values()]);
    for (const [i, id] of [...unlisted.keys()].entries()) {
      if (!events[i] || digestOf(events[i]) === digests.get(id)) continue;
      report({ kind: "inserted", message: `event ${id} is in no seal` });
    }
  }

  /** Those made since the check began, and those that retention is dropping. */
  async *#entriesOfOtherSeals(): AsyncGenerator<Seal["entries"][number]> {
    const keys = deriveSealKeys(this.#keyring);
    const newer = sealsBetween(this.#store, (this.#runs.at(-1)?.last ?? 0) + 1);
    const older = sealsBetween(this.#store, 1, (this.#runs[0]?.first ?? 1) - 1);
    for (const seals of [newer, older]) {
      for await (const seal of seals) if (intactStatement(keys, seal)) yield* seal.entries;
    }
  }
}
