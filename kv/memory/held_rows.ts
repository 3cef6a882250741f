/** A key's value, held in memory. It is made before the key is read, so that a change during the read can drop it. */
export interface Held {
  /** Null once it is dropped, which is for good. */
  id: string | null;
  /** Undefined until the read has answered, and once it is dropped. Null for an absent key. */
  value: unknown;
  askedAt: number;
  bytes: number;
  generation: number;
}

/** What a key's name, its `Held` and its place in the map take. */
const OVERHEAD_BYTES = 200;

/**
 * Rows by key id, within a number of bytes. A row belongs to the generation in which it was last used, and when the
 * young generation has half of the bytes, the one before it goes.
 */
export class HeldRows {
  #rows = new Map<string, Held>();
  #young = 0;
  #youngBytes = 0;
  #generationBytes: number;

  constructor(capacityBytes: number) {
    this.#generationBytes = capacityBytes / 2;
  }

  get(id: string): Held | undefined {
    return this.#rows.get(id);
  }

  noteUse(held: Held): void {
    if (held.generation === this.#young) return;
    held.generation = this.#young;
    this.#youngBytes += held.bytes;
  }

  reserve(id: string, now: number): Held {
    this.drop(id);
    if (this.#youngBytes >= this.#generationBytes) this.#beginGeneration();
    const held = { id, value: undefined, askedAt: now, bytes: OVERHEAD_BYTES, generation: this.#young };
    this.#rows.set(id, held);
    this.#youngBytes += held.bytes;
    return held;
  }

  fill(held: Held, value: unknown, bytes: number): void {
    if (held.id === null) return;
    this.noteUse(held);
    held.value = value;
    held.bytes += bytes;
    this.#youngBytes += bytes;
  }

  drop(id: string): void {
    const held = this.#rows.get(id);
    if (!held) return;
    this.#rows.delete(id);
    if (held.generation === this.#young) this.#youngBytes -= held.bytes;
    // A receipt may still point to it.
    held.id = null;
    held.value = undefined;
  }

  clear(): void {
    for (const id of this.#rows.keys()) this.drop(id);
  }

  #beginGeneration(): void {
    this.#rows.forEach(({ generation }, id) => generation < this.#young && this.drop(id));
    this.#young++;
    this.#youngBytes = 0;
  }
}
