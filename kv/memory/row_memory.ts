import { keyId } from "../keys.ts";
import type { KvPort, Mutation } from "../port.ts";
import type { ReadBatcher } from "../read_batcher.ts";
import type { RowsOf } from "../reader.ts";
import { isLogged, type Ref } from "../table.ts";
import { decodeValue } from "../values.ts";
import { type Held, HeldRows } from "./held_rows.ts";
import { LogFollower } from "./log_follower.ts";

/** Bounds the harm of a write that skipped the log, such as one made by hand. Far below the log's lifetime. */
export const MAX_ROW_AGE_MS = 60_000;

/** Counted as stored. */
export const CAPACITY_BYTES = 48 * 1024 * 1024;

type SomeRefs = readonly (Ref | null)[];

/** Names the held rows that answered a read of `Refs`. It does not keep them in memory. */
export type Receipt<Refs> = readonly (Held | null | undefined)[] & { readonly of?: Refs };

/**
 * Answers reads from memory, and promises what the store does: the rows of one read are those of one moment, and that
 * moment comes after the read was asked for.
 */
export class RowMemory {
  #batcher: ReadBatcher;
  #rows = new HeldRows(CAPACITY_BYTES);
  #log: LogFollower;
  #fetching = 0;

  constructor(port: KvPort, batcher: ReadBatcher) {
    this.#batcher = batcher;
    this.#log = new LogFollower(port, this.#rows);
  }

  /** Like the store's, for up to ten rows whose writes are logged. The rows are shared: never change one. */
  async getMany<const Refs extends SomeRefs>(refs: Refs): Promise<RowsOf<Refs>> {
    return (await this.read(refs)).rows;
  }

  /** `getMany`, with a receipt if the rows came from memory. */
  async read<const Refs extends SomeRefs>(refs: Refs): Promise<{ rows: RowsOf<Refs>; receipt?: Receipt<Refs> }> {
    const ids = refs.map((wanted) => wanted && keyId(wanted.key));
    const receipt = ids.map((id) => id === null ? null : this.#rows.get(id));
    if (this.#holdsAll(receipt)) {
      const rows = await this.readAgain<Refs>(receipt);
      if (rows) return { rows, receipt };
    } else if (this.#fetching === 0) {
      // A quiet instance is behind. The next request would otherwise learn of older writes, and need two round trips.
      this.#log.catchUp().catch(() => {});
    }
    // All or none, since a held row and a fresh one may be of different moments.
    return { rows: await this.#fetch(refs, ids) as RowsOf<Refs> };
  }

  /** The receipt's rows, at less cost than looking them up. Null if any of them has changed, or is no longer held. */
  async readAgain<Refs>(receipt: Receipt<Refs>): Promise<RowsOf<Refs> | null> {
    if (!this.#holdsAll(receipt)) return null;
    await this.#log.catchUp();
    return this.#holdsAll(receipt) ? receipt.map((held) => held && held.value) as RowsOf<Refs> : null;
  }

  /** For this instance's own writes. The log would tell of them too, at the price of a round trip. */
  drop(mutations: readonly Mutation[]): void {
    for (const { key, logged } of mutations) if (logged) this.#rows.drop(keyId(key));
  }

  #holdsAll(rows: readonly (Held | null | undefined)[]): boolean {
    const now = Date.now();
    for (const held of rows) {
      if (held === null) continue;
      if (held?.value === undefined || isTooOld(held, now)) return false;
      this.#rows.noteUse(held);
    }
    return true;
  }

  async #fetch(refs: SomeRefs, ids: (string | null)[]): Promise<unknown[]> {
    const wanted = refs.filter((one) => one !== null);
    const unlogged = wanted.find((one) => !isLogged(one));
    if (unlogged) throw new TypeError(`Writes of ${unlogged.key[0]} are not logged, so it cannot be held in memory`);
    const now = Date.now();
    const reserved = ids.map((id) => id === null ? null : this.#reserve(id, now));
    this.#fetching++;
    try {
      const entries = await this.#batcher.read(wanted.map(({ key }) => key));
      let next = 0;
      return reserved.map((held, i) => {
        const bytes = refs[i] && entries[next++].value;
        const value = decodeValue(bytes);
        if (held) this.#rows.fill(held, value, bytes?.length ?? 0);
        return value;
      });
    } catch (error) {
      for (const held of reserved) if (held?.id) this.#rows.drop(held.id);
      throw error;
    } finally {
      this.#fetching--;
    }
  }

  /** A row that is held or on its way stays, or the requests that share it would keep taking it from each other. */
  #reserve(id: string, now: number): Held | null {
    const held = this.#rows.get(id);
    return held && !isTooOld(held, now) ? null : this.#rows.reserve(id, now);
  }
}

/** By the wall clock, which also counts the time that a machine was paused. */
function isTooOld({ askedAt }: Held, now: number): boolean {
  return Math.abs(now - askedAt) >= MAX_ROW_AGE_MS;
}
